"""Parallel jobs in forked copies of this process, which start at once with all its modules and data."""

import ctypes
import mmap
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Self

# macOS's own libraries do not survive a fork.
CAN_FORK = sys.platform == "linux"
# The name for a thread that only watches another process.
WATCHER = "ddsense_watcher"
# Any other thread may hold a lock that a copy needs. zarr's are idle between calls, and it resets them.
_HARMLESS_THREADS = ("zarr_", "asyncio_", WATCHER)
_PR_SET_PDEATHSIG = 1  # linux/prctl.h
_TICKETS = 256  # the values of a byte


class Copies:
    """Runs `jobs` in order in up to `processes` forked child processes, during its `with` block.

    Return values are dropped. Call `finish(n)` to wait for job n. If that job failed in a child, `finish`
    repeats it in the parent, so that its error is raised there. Where forking is unsafe, no child is started,
    and each job runs only when `finish` is called for it.
    """

    def __init__(self, jobs: Sequence[Callable[[], object]], processes: int) -> None:
        self._jobs, self._processes = jobs, min(processes, len(jobs)) if _may_fork() else 0
        self._done = mmap.mmap(-1, len(jobs) + 1)
        self._copies: list[BaseProcess] = []

    def __enter__(self) -> Self:
        # A pipe hands out each byte once, without a lock that a killed copy could keep.
        self._tickets, issuer = os.pipe()
        os.write(issuer, bytes(range(min(len(self._jobs), _TICKETS))))
        os.close(issuer)
        with suppress(OSError):  # out of memory or processes
            for _ in range(self._processes):
                copy = multiprocessing.get_context("fork").Process(target=self._work, args=(os.getpid(),))
                copy.start()
                self._copies.append(copy)
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._tickets)
        for copy in self._copies:
            copy.kill()
            copy.join()

    def take_jobs(self) -> None:
        """Runs jobs from the shared queue in the calling process, until every job has been started."""
        while ticket := os.read(self._tickets, 1):
            for number in range(ticket[0], len(self._jobs), _TICKETS):
                self._do(number)

    def finish(self, number: int) -> None:
        """Waits for job `number`, and runs it in this process if no child completes it."""
        done = self._done
        while (alive := [copy.sentinel for copy in self._copies if copy.is_alive()]) and not done[number]:
            wait(alive, 0.01)
        if not done[number]:
            self._do(number)

    def _do(self, number: int) -> None:
        self._jobs[number]()
        self._done[number] = 1

    def _work(self, parent: int) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the original ends its copies
        end_with_parent(parent, signal.SIGKILL)
        with suppress(Exception):
            self.take_jobs()


def share_out(jobs: Sequence[Callable[[], object]], processes: int) -> None:
    """Runs all `jobs`, sharing them between this process and up to `processes - 1` forked children."""
    with Copies(jobs, processes - 1) as copies:
        copies.take_jobs()
        for number in range(len(jobs)):
            copies.finish(number)


def end_with_parent(parent: int, by: signal.Signals) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(by), 0, 0, 0)
    if os.getppid() != parent:
        os.kill(os.getpid(), by)


def _may_fork() -> bool:
    return (
        CAN_FORK
        and sum(not thread.name.startswith(_HARMLESS_THREADS) for thread in threading.enumerate()) == 1
    )
