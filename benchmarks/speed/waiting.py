"""How long a user waits for a small study, here and in another checkout.

python -m benchmarks.speed.waiting FOLDER

Each checkout runs the `ddsense` of its own .venv, with caches and results of its own. They take turns, so
that a machine whose speed drifts treats them alike. CPU seconds are those of all a run's processes.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common.timing import hardware
from ddsense.folders import DATABASE

STUDY = """\
name: small
grid: {tpnr_db: [6, 12], nu_max_hz: [0, 1000, 2000, 4000], pdr_db: [-3, 0], mcs: all}
sampling: {mode: optimum, max_frames: 256}
schemes: [ofdm_symbol, dd_sensing]
"""
# In this order: what to delete first, what the run must say, and the target for the ratio.
CASES = {
    "first run, empty caches": (("cache", "results"), "Simulated", 1 / 2),
    "nothing to simulate": (("results/small", "results/ml*"), "Nothing to simulate", 0.4),
    "repeated run": ((), "report.html", 1 / 3),
}


def timed_run(checkout: Path, folder: Path, case: str, cores: int | None) -> tuple[float, float]:
    """Wall and CPU seconds."""
    deleted, expected, _ = CASES[case]
    for path in (path for pattern in deleted for path in folder.glob(pattern)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    (folder / "small.yaml").write_text(STUDY)
    command = [
        checkout / ".venv/bin/ddsense",
        "run",
        "small.yaml",
        *(["--cores", str(cores)] if cores else []),
    ]
    kept = (name for name in os.environ if not name.startswith(("MLFLOW", "DDSENSE", "NUMBA_CACHE")))
    variables = {name: os.environ[name] for name in kept if not name.endswith("_NUM_THREADS")}
    variables["XDG_CACHE_HOME"] = str(folder / "cache")
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    run = subprocess.run(
        command, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    seconds, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    results = (folder / "results" / name for name in (DATABASE, "small/report.html"))
    if (
        run.returncode
        or expected not in run.stdout
        or "could not" in run.stdout
        or not all(map(Path.exists, results))
    ):
        sys.exit(f"{checkout}, {case}:\n{run.stdout}")
    return seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(there: Path, rounds: int, cores: int | None) -> None:
    checkouts = there, Path(__file__).resolve().parents[2]
    times: dict[str, list[list[tuple[float, float]]]] = {case: [] for case in CASES}
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        sides = list(zip(checkouts, (Path(one), Path(other)), strict=True))
        for case in [*CASES] * rounds:
            times[case].append([timed_run(checkout, folder, case, cores) for checkout, folder in sides])
    print(f"{hardware()}, {cores or os.cpu_count()} cores")
    print("| case | s there | s here | ratio | CPU s there | CPU s here | ratio | target |")
    for case, pairs in times.items():
        columns = []
        for clock in (0, 1):
            columns += [f"{statistics.median(pair[side][clock] for pair in pairs):.1f}" for side in (0, 1)]
            columns.append(f"{statistics.median(pair[1][clock] / pair[0][clock] for pair in pairs):.2f}")
        print(f"| {case} | {' | '.join(columns)} | {CASES[case][2]:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=1, help="report the medians of this many")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    main(options.folder.resolve(), options.rounds, options.cores)
