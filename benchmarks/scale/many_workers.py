"""How busy one scheduler keeps many real Dask workers, over TLS, on a scheme that sleeps.

python -m benchmarks.scale.many_workers [--workers N] [--cells-per-worker N]

The time runs from when the workers have started to the last count in the ledger.
"""

import argparse
import os
import tempfile
from pathlib import Path

import dask.config
import numpy as np
from distributed.utils import get_mp_context

from benchmarks.common.sleeping import SECONDS_PER_BATCH, WAVEFORM
from benchmarks.common.timing import hardware
from ddsense.cluster.settings import ClusterSettings
from ddsense.montecarlo.batch import BATCH_FRAMES
from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping
from ddsense.sweep.engine import simulate_plan


def measure(workers: int, cells: int) -> None:
    grid = {
        "tpnr_db": np.linspace(4, 20, 8).tolist(),
        "nu_max_hz": np.linspace(0, 2000, max(cells // 8, 1)).tolist(),
        "pdr_db": [-3, 0, 3],
        "mcs": "all",
    }
    study = study_from_mapping(
        {
            "waveform": WAVEFORM,
            "grid": grid,
            "sampling": {"mode": "optimum", "max_frames": 256},
            "schemes": {
                "sleeping": {"type": "benchmarks.common.sleeping:Sleeping", "pilot_pattern": "type2"}
            },
        }
    )
    with tempfile.TemporaryDirectory() as out:
        effort = simulate_plan(Plan(study), Path(out), ClusterSettings(), workers)
    print(
        f"{workers} workers: {effort.frames:,} frames in {effort.seconds:.0f} s, busy "
        f"{effort.worker_seconds / (workers * effort.seconds):.1%} of it (target: 85 % or more)"
    )
    asleep = effort.frames / BATCH_FRAMES * SECONDS_PER_BATCH
    print(f"The scheme's sleep alone, which no load can stretch: {asleep / (workers * effort.seconds):.1%}")
    print(
        f"{effort.tasks:,} tasks of {effort.worker_seconds / effort.tasks:.2f} s on average. "
        f"The scheduler took {1000 * effort.scheduler_seconds / effort.tasks:.1f} CPU-ms a task, "
        f"{effort.scheduler_seconds / effort.seconds:.0%} of a core"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=64)
    parser.add_argument("--cells-per-worker", type=float, default=5)
    options = parser.parse_args()
    print(hardware())
    # A small machine has neither the memory nor the time for each worker to load everything itself.
    os.environ["PYTHONPATH"] = str(Path(__file__).resolve().parents[2])
    dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
    get_mp_context().set_forkserver_preload(
        ["distributed", "ddsense.sweep.engine", "benchmarks.common.warm_worker"]
    )
    measure(options.workers, round(options.workers * options.cells_per_worker))
