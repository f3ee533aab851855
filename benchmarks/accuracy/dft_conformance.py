"""The PUSCH requirements for DFT-s-OFDM, TS 38.104 8.2.2, beside the same cases without the precoder.

Exits with 1 unless each meets its requirement, and is within 1 dB of OFDM on the same channels.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.accuracy.conformance import measure

CASES = pd.read_csv(Path(__file__).parent / "data" / "pusch_dfts_ofdm.csv")
MOST_APART_DB = 1.0


def main() -> int:
    print("| spacing, PRBs | antennas | required | DFT-s-OFDM | OFDM |")
    passed = True
    for number, case in enumerate(CASES.itertuples()):
        spread, plain = (measure(number, CASES, precoder) for precoder in ("dft", "none"))
        cells = " | ".join("{:.1f} ({:.1f} to {:.1f})".format(*snrs_db) for snrs_db in (spread, plain))
        print(
            f"| {case.scs_khz} kHz, {case.prbs} | {case.rx} | {case.required_snr_db} | {cells} |", flush=True
        )
        passed &= spread[0] < case.required_snr_db and abs(spread[0] - plain[0]) < MOST_APART_DB
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
