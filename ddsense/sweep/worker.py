"""What runs on a Dask worker."""

import ctypes
import importlib
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sweep.ledger import setup_key

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's malloc.h
# Schemes need not be thread-safe, and somebody else's cluster may have threaded workers.
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """The same frames of points that share their random draws."""

    key: str
    setup: Setup
    points: list[Point]
    frames: range


class Outcome(NamedTuple):
    counts: list[Counts]
    seconds: float


def run_task(jobs: list[Job], module_folders: tuple[str, ...]) -> list[Outcome]:
    with _ONE_AT_A_TIME:
        _prepare(module_folders)
        return [_run(job) for job in jobs]


def _run(job: Job) -> Outcome:
    if setup_key(job.setup) != job.key:
        raise ValueError(
            f"a worker has other code for {job.setup.scheme_type} than this run started with, so its counts "
            "were refused. Run again; on a scheduler of your own, first restart the workers with this code"
        )
    started = time.perf_counter()
    counts = run_frames(job.setup, job.points, job.frames.start, job.frames.stop)
    return Outcome(counts, time.perf_counter() - started)


@cache
def _prepare(module_folders: tuple[str, ...]) -> None:
    sys.path.extend(folder for folder in module_folders if folder not in sys.path)
    importlib.invalidate_caches()
    # Dask has malloc hand memory back at once, so that every batch would fault its arrays in afresh.
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
