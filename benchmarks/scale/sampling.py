"""The frames that `mode: optimum` takes, and how planning grows with the grid.

python -m benchmarks.scale.sampling [--cores N] [--small]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.common.made_up import fill_ledger
from ddsense.cluster.settings import ClusterSettings
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.plan import Plan
from ddsense.study import Study, study_from_mapping
from ddsense.sweep.engine import simulate_plan


def grid_study(scheme: str, tpnrs: int, dopplers: int) -> Study:
    grid = {
        "tpnr_db": np.linspace(0, 24, tpnrs).tolist(),
        "nu_max_hz": np.linspace(0, 4000, dopplers).tolist(),
        "pdr_db": "-12:3:12",
        "mcs": "all",
    }
    sampling = {"mode": "optimum", "min_frames": 16, "max_frames": 2048}
    return study_from_mapping({"grid": grid, "sampling": sampling, "schemes": [scheme]})


def report_frames(scheme: str, side: int, cores: int) -> None:
    study = grid_study(scheme, side, side)
    with tempfile.TemporaryDirectory() as out:
        effort = simulate_plan(Plan(study), Path(out), ClusterSettings(), cores)
        plan = Plan(study)
        plan.advance(plan.open_ledger(Path(out)))
    # Variants are left out of the grid's size although their frames count, which errs against the plan.
    everywhere = study.grid.size * study.sampling.max_frames
    statuses = Counter(cell.status for cell in plan.cells if isinstance(cell, GridCell))
    print(f"{scheme} on {side} × {side} × 9 × 29 points: {effort.frames:,} frames, with the waterfall's")
    print(f"  1/{everywhere / effort.frames:.0f} of max_frames everywhere (target: 1/30 or less)")
    print(f"  optima: {dict(statuses)}")


def plan_everything(study: Study) -> None:
    """All that the scheduling process does apart from Dask: the plan and the ledger, on a made-up link."""
    with tempfile.TemporaryDirectory() as out:
        fill_ledger(study, Path(out))


def planning_cost(study: Study) -> tuple[float, float]:
    """CPU-seconds and peak megabytes, from separate runs since tracing slows Python down."""
    started = time.process_time()
    plan_everything(study)
    seconds = time.process_time() - started
    tracemalloc.start()
    plan_everything(study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def report_planning(scheme: str, side: int) -> None:
    plan_everything(grid_study(scheme, 2, 2))  # fills the caches that both sizes use
    small, large = (planning_cost(grid_study(scheme, side, dopplers)) for dopplers in (side, 10 * side))
    for cells, (seconds, megabytes) in ((side**2, small), (10 * side**2, large)):
        print(f"planning {cells} cells: {seconds:.2f} CPU-s, {megabytes:.1f} MB")
    print(f"  time × {large[0] / small[0]:.1f}, memory × {large[1] / small[1]:.1f} (target: 12 or less)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheme", default="dd_sensing")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--small", action="store_true", help="a few seconds, only to see that it runs")
    options = parser.parse_args()
    report_planning(options.scheme, 1 if options.small else 9)
    report_frames(options.scheme, 2 if options.small else 9, options.cores)
