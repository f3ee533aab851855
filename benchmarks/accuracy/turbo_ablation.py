"""dd_turbo's best spectral efficiency with one ingredient switched off, or one assumption wrong.

docs/turbo.md quotes from its table. Takes a few minutes on one core.
"""

from typing import Any

import ddsense
from benchmarks.common.timing import hardware

FRAMES, SEED, TARGET_BLER = 1024, 5, 0.1
PDRS_DB = (-10, -7, -4, -1)
CELLS = ((12, 2000), (20, 2000), (20, 4000))
SWITCHES = (
    "soft_pilots",
    "use_magnitudes",
    "learn_profile",
    "model_ici",
    "extrinsic",
    "track_noise",
    "keep_decoder",
)


def best_se(tpnr_db: float, nu_max_hz: float, options: dict[str, Any]) -> float:
    """Walk down from an MCS that nothing reaches, screening on an eighth of the frames."""

    def run(mcs: int, pdr_db: float, frames: int) -> ddsense.Result:
        point = {"tpnr_db": tpnr_db, "nu_max_hz": nu_max_hz, "pdr_db": pdr_db, "mcs": mcs}
        return ddsense.simulate("dd_turbo", frames=frames, seed=SEED, options=options, **point)

    for mcs in range(round(tpnr_db) + 3, -1, -1):
        hopeful = [
            pdr for pdr in PDRS_DB if all(run(mcs, pdr, n).bler_low < TARGET_BLER for n in (16, FRAMES // 8))
        ]
        passing = [result.se for pdr in hopeful if (result := run(mcs, pdr, FRAMES)).bler <= TARGET_BLER]
        if passing:
            return max(passing)
    return 0.0


def main() -> None:
    cases: dict[str, Any] = {"nothing changed": lambda _: {}}
    cases |= {f"`{switch}: false`": lambda _, switch=switch: {switch: False} for switch in SWITCHES}
    cases |= {
        "ν_max halved": lambda nu_max_hz: {"assumed_nu_max_hz": nu_max_hz / 2},
        "ν_max doubled": lambda nu_max_hz: {"assumed_nu_max_hz": nu_max_hz * 2},
        "window halved": lambda _: {"delay_taps": (-4, 30)},
        "window doubled": lambda _: {"delay_taps": (-4, 120)},
    }
    print(hardware())
    print("| change |", " | ".join(f"{tpnr} dB, {nu} Hz" for tpnr, nu in CELLS), "|")
    for name, options in cases.items():
        print(
            f"| {name} |",
            " | ".join(f"{best_se(*cell, options(cell[1])):.2f}" for cell in CELLS),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
