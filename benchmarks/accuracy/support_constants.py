"""The sensing receiver's block errors as each constant of its support is varied, on the seed that chose them.

Takes two minutes on one core.
"""

from typing import Any
from unittest.mock import patch

import ddsense
from ddsense.receivers import support

FRAMES, SEED = 3000, 77
LINKS: dict[str, dict[str, Any]] = {
    "TDL-C, MCS 6": {"tpnr_db": 8, "nu_max_hz": 2000, "mcs": 6},
    "TDL-C, MCS 12": {"tpnr_db": 14.5, "nu_max_hz": 2000, "mcs": 12},
    "TDL-C, 4000 Hz": {"tpnr_db": 11.5, "nu_max_hz": 4000, "mcs": 7},
    "EVA, two antennas": {
        "tpnr_db": 5,
        "nu_max_hz": 1000,
        "mcs": 8,
        "waveform": {"prbs": 52},
        "channel": {"model": "EVA", "rx_antennas": 2},
    },
}
CONSTANTS = {
    "sensed": ("FALSE_ALARM_PROBABILITY", (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)),
    "known": ("KNOWN_THRESHOLD", (0.25, 0.35, 0.5, 0.7, 1.0)),
}


def main() -> None:
    print("| constant |", " | ".join(LINKS), "|")
    for reading, (name, values) in CONSTANTS.items():
        for value in values:
            keys: dict[str, Any] = {
                "frames": FRAMES,
                "seed": SEED,
                "options": {"support": reading, "l_max": 1},
            }
            with patch.object(support, name, value):
                results = [
                    ddsense.simulate("dd_sensing", pdr_db=-4, **keys, **link) for link in LINKS.values()
                ]
            print(f"| {name} = {value:g} |", " | ".join(str(result.block_errors) for result in results), "|")


if __name__ == "__main__":
    main()
