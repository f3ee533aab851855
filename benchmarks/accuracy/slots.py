"""The turbo receiver across a slot, on TDL-C at 300 ns: python -m benchmarks.accuracy.slots [gap] [behind]

gap: how much more TPNR `dd_turbo` needs than `perfect_csi` over an interleaved slot, on the same frames.
behind: the cells in which it, or `ofdm_slot_turbo`, carries less than the reference's `ofdm_slot_lmmse`.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common.timing import hardware
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup

FRAMES, GROUP, SEED, TARGET_BLER, STEP_DB = 512, 16, 2, 0.1, 0.5
INTERLEAVED = {"symbols": 14, "interleave": True}
# By MCS: where to start looking at 0, 2000 and 4000 Hz, and the PDR. Both are from seed 77.
SEARCHES = {2: ((-0.6, -2.0, -2.2), -14), 14: ((11.4, 10.5, 10.2), -17), 23: ((20.1, 18.9, 18.5), -15)}


def setup_of(scheme: str, options: dict[str, Any]) -> Setup:
    return Setup(scheme, options, Waveform(), Channel(), 1, SEED)


def bracket(setup: Setup, start: Point) -> tuple[np.ndarray, np.ndarray]:
    """TPNRs either side of the target, and their errors in each group of frames."""
    errors: dict[float, list[int]] = {}
    tpnr_db = start.tpnr_db
    while tpnr_db not in errors:
        point = start._replace(tpnr_db=tpnr_db)
        errors[tpnr_db] = [
            run_frames(setup, [point], n, n + GROUP)[0].block_errors for n in range(0, FRAMES, GROUP)
        ]
        tpnr_db = round(tpnr_db + math.copysign(STEP_DB, sum(errors[tpnr_db]) - TARGET_BLER * FRAMES), 6)
    return np.array(sorted(errors)), np.array([errors[at] for at in sorted(errors)])


def crossing(tpnrs_db: np.ndarray, errors: np.ndarray) -> float:
    """On a straight line through the logarithms of the BLERs."""
    slope, level = np.polyfit(tpnrs_db, np.log((errors.sum(axis=1) + 0.5) / FRAMES), 1)
    return (math.log(TARGET_BLER) - level) / min(slope, -1e-3)


def print_gaps() -> None:
    """The interval is a bootstrap's over groups of frames, which both receivers share."""
    print("| MCS | 0 Hz | 2000 Hz | 4000 Hz |")
    resampled = np.random.default_rng(SEED).integers(FRAMES // GROUP, size=(1000, FRAMES // GROUP))
    for mcs, (starts_db, pdr_db) in SEARCHES.items():
        cells = []
        for nu_max_hz, start_db in zip((0, 2000, 4000), starts_db, strict=True):
            ceiling = bracket(setup_of("perfect_csi", INTERLEAVED), Point(start_db, nu_max_hz, 0, mcs))
            own = bracket(
                setup_of("dd_turbo", INTERLEAVED), Point(crossing(*ceiling).round(1), nu_max_hz, pdr_db, mcs)
            )
            gap, *others = (
                crossing(own[0], own[1][:, groups]) - crossing(ceiling[0], ceiling[1][:, groups])
                for groups in (slice(None), *resampled)
            )
            cells.append("{:.2f} ({:.1f} to {:.1f})".format(gap, *np.quantile(others, [0.025, 0.975])))
        print(f"| {mcs} | {' | '.join(cells)} |", flush=True)


def carries(setup: Setup, point: Point, least_se: float) -> bool:
    """Whether one of the three lowest MCSs that could do so meets the target with at least this SE."""
    rates = {mcs: setup.build(point._replace(mcs=mcs)).peak_se for mcs in range(29)}
    for mcs in [mcs for mcs, rate in rates.items() if rate >= least_se][:3]:
        bler = run_frames(setup, [point._replace(mcs=mcs)], 0, FRAMES)[0].block_errors / FRAMES
        if bler <= TARGET_BLER and rates[mcs] * (1 - bler) >= least_se:
            return True
    return False


def print_cells_behind() -> None:
    """`ofdm_slot_turbo` gets the very signal that was best for `ofdm_slot_lmmse`."""
    table = pd.read_csv(Path(__file__).parents[2] / "results/reference/optimum.csv")
    rows, behind = table.query("scheme == 'ofdm_slot_lmmse' and se > 0"), 0
    for row in rows.itertuples():
        signal = dict(option.split("=") for option in row.variant.split())
        for setup, pdr_db in (
            (setup_of("dd_turbo", INTERLEAVED), -13 if row.tpnr_db < 8 else -15),
            (setup_of("ofdm_slot_turbo", signal), row.pdr_db),
        ):
            if not carries(setup, Point(row.tpnr_db, row.nu_max_hz, pdr_db, 0), row.se):
                behind += 1
                print(
                    f"{setup.scheme_type} is behind at {row.tpnr_db:g} dB, {row.nu_max_hz:g} Hz", flush=True
                )
    print(f"behind {behind} times in {len(rows)} cells")


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ["gap", "behind"]:
        {"gap": print_gaps, "behind": print_cells_behind}[part]()
