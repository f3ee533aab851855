"""One worker against two, the workers' share of the simulate step, their memory, and the cost of scheduling.

python -m benchmarks.scale.scaling [--study FILE] [--small]

The step is timed as a process of its own, with its imports, its cluster's start and its shutdown.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

STUDY = {
    "grid": {"tpnr_db": "0:4:24", "nu_max_hz": "0:1000:4000", "pdr_db": "-6:3:6", "mcs": "all"},
    "sampling": {"mode": "optimum", "max_frames": 4096},
    "schemes": ["dd_sensing", "ofdm_symbol"],
}
SMALL = STUDY | {"grid": {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": 0}, "sampling": {"max_frames": 64}}


def step(study: str, cores: int) -> None:
    from ddsense.cluster.settings import ClusterSettings
    from ddsense.sampling.plan import Plan
    from ddsense.study import read_study
    from ddsense.sweep.engine import simulate_plan

    with tempfile.TemporaryDirectory() as out:
        print(json.dumps(asdict(simulate_plan(Plan(read_study(study)), Path(out), ClusterSettings(), cores))))


def timed_step(study: str, cores: int) -> dict[str, float]:
    import psutil

    started, peak = time.monotonic(), 0
    command = [sys.executable, "-m", __spec__.name, "--study", study, "--step", str(cores)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(
                    [peak, *(child.memory_info().rss for child in psutil.Process(process.pid).children())]
                )
            time.sleep(0.25)
        seconds = time.monotonic() - started
        return json.loads(process.communicate()[0]) | {"seconds": seconds, "megabytes": peak / 1e6}


def machine_limit(frames: int) -> float:
    """What a second core adds for two processes that share nothing. Caches and clocks keep it below 2."""
    code = (
        "import ddsense, time; point = dict(tpnr_db=12, nu_max_hz=2000, mcs=6);"
        "ddsense.simulate('dd_sensing', frames=64, **point); started = time.monotonic();"
        f"ddsense.simulate('dd_sensing', frames={frames}, **point); print(time.monotonic() - started)"
    )

    def seconds(count: int) -> float:
        processes = [
            subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) for _ in range(count)
        ]
        return sum(float(process.communicate()[0]) for process in processes) / count

    return 2 * seconds(1) / seconds(2)


def compare(study: str, small: bool) -> None:
    one, two = timed_step(study, 1), timed_step(study, 2)
    for workers, run in ((1, one), (2, two)):
        share = run["worker_seconds"] / (workers * run["seconds"])
        print(
            f"{workers} worker(s): {run['frames']:,} frames in {run['seconds']:.1f} s, computing {share:.1%} "
            f"of it (target: 90 % or more), at most {run['megabytes']:.0f} MB each (target: under 1000)"
        )
    print(f"two workers give {one['seconds'] / two['seconds']:.2f} times one (target: 1.8 or more)")
    print(f"two independent processes give {machine_limit(256 if small else 40_000):.2f} times one")
    per_task, task = two["scheduler_seconds"] / two["tasks"], two["worker_seconds"] / two["tasks"]
    print(
        f"scheduling, planning and the ledger: {1000 * per_task:.1f} CPU-ms a task of {task:.2f} s on average"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", help="a study of your own, in place of the built-in one")
    parser.add_argument("--small", action="store_true", help="a few seconds, only to see that it runs")
    parser.add_argument("--step", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        step(options.study, options.step)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            built_in, small = Path(scratch, "study.json"), Path(scratch, "small.json")
            built_in.write_text(json.dumps(SMALL if options.small else STUDY))
            small.write_text(json.dumps(SMALL))
            if not options.small:
                timed_step(str(small), 1)  # compiles the kernels
            compare(options.study or str(built_in), options.small)
