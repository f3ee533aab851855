"""What each precoder gains over OFDM, by modulation, without and with an amplifier.

python -m benchmarks.accuracy.waveforms [CASE ...]. A case takes a few minutes on one core.
"""

import sys
from typing import Any

import ddsense

PRECODERS = ("none", "dft", "zak", "afdm")
# With no frame given up, all waveforms have the same patience.
TURBO = {"type": "dd_turbo", "give_up": False}
ONE_PDR = TURBO | {"grid": {"pdr_db": -10.5}}
RAPP = {"amplifier": {"model": "rapp"}, "tolerance_db": 0.15}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "qpsk": (ONE_PDR, {"mcs": 6}),
    "high_rate_qpsk": (ONE_PDR, {"mcs": 9}),
    "high_rate": (ONE_PDR, {"rate": 1.25}),
    "16qam": (ONE_PDR, {"mcs": 14}),
    "16qam_true_channel": ({"type": "perfect_csi"}, {"mcs": 14}),
    "amplifier": (TURBO, {"rate": 0.83} | RAPP),
    "amplifier_16qam": (TURBO, {"mcs": 14} | RAPP),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        scheme, keys = CASES[name]
        schemes = {precoder: scheme | {"precoder": precoder} for precoder in PRECODERS}
        table = ddsense.compare(schemes, nu_max_hz=2000, **{"tolerance_db": 0.1} | keys)
        print(name, table.drop(columns="variant").round(2).T, sep="\n", flush=True)
