"""What the benchmarks share. Times are CPU seconds of one thread."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"

import ddsense  # noqa: E402


def least_seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several runs, after one that warms every cache."""
    work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def frame_seconds(scheme: str, frames: int, **point: Any) -> float:
    """End to end, with a fresh channel, payload and noise for every frame."""
    return least_seconds(lambda: ddsense.simulate(scheme, frames=frames, **point)) / frames


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{name}, Python {platform.python_version()}, ddsense {ddsense.__version__}"
