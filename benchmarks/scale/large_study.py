"""Time and memory from a full ledger to cubes, tables, figures, report and MLflow, as a study grows.

python -m benchmarks.scale.large_study [--cells 10000,100000] [--pdrs N] [--mcss N]
    [--mode optimum] [--out DIR]

The counts are made up. What is measured is a whole `ddsense run --cores 1` that finds nothing to simulate.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common.made_up import fill_ledger
from benchmarks.common.timing import hardware
from ddsense.study import read_study
from ddsense.workflow.steps import STEPS


def study_of(cells: int, options: argparse.Namespace) -> dict:
    tpnrs = round(math.sqrt(cells / 2))
    grid = {
        "tpnr_db": np.linspace(0, 24, tpnrs).round(3).tolist(),
        "nu_max_hz": np.linspace(0, 4000, math.ceil(cells / 2 / tpnrs)).round().tolist(),
        "pdr_db": np.linspace(-3, 3, options.pdrs).tolist(),
        "mcs": np.linspace(0, 27, options.mcss).round().astype(int).tolist(),
    }
    return {
        "name": "large",
        "grid": grid,
        "sampling": {"mode": options.mode, "min_frames": 64, "max_frames": 256},
        "schemes": {"dd_sensing": {"l_max": 1}, "ofdm_symbol": {"pilot_pattern": "type2"}},
    }


def watched_run(study: Path, out: Path) -> tuple[float, float]:
    """CPU-seconds, and the most megabytes of all the run's processes together."""
    command = [sys.executable, "-m", "ddsense", "run", study, "--out", out, "--cores", "1"]
    steps: dict[str, tuple[float, float]] = {}
    peak, before, started = 0.0, psutil.Process().cpu_times(), time.monotonic()
    with (out / "output.txt").open("w") as output, psutil.Popen(command, stdout=output, stderr=output) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                # Forks share pages, which the proportional size counts once.
                family = {each: each.memory_full_info().pss / 1e6 for each in [run, *run.children(True)]}
                peak = max(peak, sum(family.values()))
                for process, megabytes in family.items():
                    if (step := process.name()) in STEPS and process.parent().name() != step:
                        steps[step] = sum(process.cpu_times()[:2]), max(megabytes, steps.get(step, (0, 0))[1])
            time.sleep(0.1)
    printed = (out / "output.txt").read_text()
    if run.returncode or "could not log" in printed or "Nothing to simulate" not in printed:
        sys.exit(printed)
    cpu_seconds = sum(psutil.Process().cpu_times()[2:4]) - sum(before[2:4])
    print(
        f"  {time.monotonic() - started:.0f} s, {cpu_seconds:.0f} CPU-s, at most {peak:.0f} MB (target: 2000)"
    )
    for step, (seconds, megabytes) in steps.items():
        print(f"    {step:9} {seconds:6.1f} CPU-s {megabytes:6.0f} MB", flush=True)
    return cpu_seconds, peak


def measure(cells: int, options: argparse.Namespace, out: Path) -> float:
    out.mkdir(parents=True)
    (study := out / "large.json").write_text(json.dumps(study_of(cells, options)))
    records = fill_ledger(read_study(study), out)
    size = sum(file.stat().st_size for file in (out / "ledger").iterdir())
    print(
        f"{cells:,} cells of {options.pdrs * options.mcss} points: "
        f"{records:,} records in {size / 1e6:.0f} MB",
        flush=True,
    )
    return watched_run(study, out)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", default="10000,100000")
    parser.add_argument("--pdrs", type=int, default=2)
    parser.add_argument("--mcss", type=int, default=5)
    parser.add_argument("--mode", default="dense", choices=["optimum", "dense"])
    parser.add_argument("--out", type=Path, help="keep the results in this new folder")
    options = parser.parse_args()
    print(hardware())
    sizes = [int(cells) for cells in options.cells.split(",")]
    with tempfile.TemporaryDirectory() as scratch:
        seconds = [measure(cells, options, (options.out or Path(scratch)) / str(cells)) for cells in sizes]
    if len(sizes) > 1:
        print(
            f"{sizes[-1] / sizes[0]:g} times the cells take {seconds[-1] / seconds[0]:.1f} times "
            "the CPU time (target: 12 or less for 10 times)"
        )
