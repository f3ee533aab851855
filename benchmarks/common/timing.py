"""Timing. Times are CPU seconds of one thread."""

import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ddsense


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
