"""How often the intervals of `compare` miss, on real links, against long runs of plain frames.

python -m benchmarks.accuracy.coverage [LINK ...] [--seeds 100] [--frames 400000]

Each label is held to one choice, so that all seeds measure the same gain. The plain runs have a seed of their
own, and share no code with the comparison's statistics. Their own error adds a little to the misses.
"""

from benchmarks.common.timing import hardware  # first: it sets the thread counts  # isort: skip

import argparse

import numpy as np

from benchmarks.common.comparisons import run
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.tables.comparison import comparison_table

SYMBOL = {"type": "ofdm_symbol", "pilot_pattern": "type2"}
LINKS = {
    "estimators": {
        "waveform": {"prbs": 12},
        "grid": {"mcs": 6, "nu_max_hz": 500, "pdr_db": 0},
        "schemes": {"linear": SYMBOL, "lmmse": SYMBOL | {"estimator": "lmmse"}},
    },
    "near-a-floor": {
        "waveform": {"delay_bins": 61, "doppler_bins": 5},
        "grid": {"mcs": 4, "nu_max_hz": 3000, "pdr_db": -2},
        "schemes": {"ofdm": SYMBOL, "paper": {"type": "dd_sensing", "l_max": 1, "iterations": 2}},
    },
    "line-of-sight": {
        "waveform": {"prbs": 12},
        "channel": {"model": "TDL-D", "delay_spread_ns": 100, "rx_antennas": 2},
        "target_bler": 0.03,
        "grid": {"mcs": 12, "nu_max_hz": 300, "pdr_db": -3},
        "schemes": {"linear": SYMBOL, "lmmse": SYMBOL | {"estimator": "lmmse"}},
    },
}
TOLERANCE_DB, PLAIN_SEED = 0.15, 10**6


def plain_tpnr_db(name: str, label: str, near_db: float, step_db: float, frames: int) -> float:
    """Where the log of the BLER crosses the target's, between two TPNRs around a guess."""
    cell, _ = run(LINKS[name] | {"seed": PLAIN_SEED}, tolerance_db=1)
    own = cell.compared[label]
    choice, tpnrs_db = own.outcome.choice, near_db + np.array([-step_db, step_db]) / 2
    points = [Point(float(tpnr_db), own.nu_max_hz, choice.pdr_db, choice.mcs) for tpnr_db in tpnrs_db]
    counts = run_frames(cell.setup_of(label, choice.variant), points, 0, frames)
    first, second = np.log([each.block_errors / frames for each in counts])
    return tpnrs_db[0] + step_db * (first - np.log(own.outcome.sample.target_bler)) / (first - second)


def report(name: str, seeds: int, frames: int) -> None:
    cells = (run(LINKS[name] | {"seed": seed}, TOLERANCE_DB)[0] for seed in range(1, seeds + 1))
    baseline, other = LINKS[name]["schemes"]
    tables = [comparison_table(cell.compared, baseline, 1, 0.95, TOLERANCE_DB) for cell in cells]

    def values(label: str, column: str) -> np.ndarray:
        return np.array([table.at[label, column] for table in tables])

    def misses(label: str, what: str, truth: float) -> str:
        above, below = values(label, f"{what}_low") > truth, values(label, f"{what}_high") < truth
        return f"{above.sum()} + {below.sum()}"

    true_db = {
        own: plain_tpnr_db(name, own, values(own, "tpnr_db").mean(), 0.4, frames) for own in (baseline, other)
    }
    gain_db = true_db[baseline] - true_db[other]
    print(
        f"| {name} | {gain_db:+.3f} | {values(other, 'gain_db').mean():+.3f} "
        f"| {misses(other, 'gain', gain_db)} | "
        + ", ".join(misses(own, "tpnr", true_db[own]) for own in true_db)
        + f" | {sum(table.frames.sum() for table in tables) / seeds:,.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", nargs="*", default=list(LINKS), metavar="LINK", help=", ".join(LINKS))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--frames", type=int, default=400_000)
    options = parser.parse_args()
    print(hardware())
    print(f"Misses of the 95 % intervals in {options.seeds} seeds: too high + too low.")
    print("| link | plain gain (dB) | mean gain (dB) | gain's misses | TPNRs' misses | frames a seed |")
    for link in options.links:
        report(link, options.seeds, options.frames)
