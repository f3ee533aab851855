"""Telling a run that is slow from one that has stopped moving."""

import faulthandler
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn

# A longer gap between two looks means that this process was itself stopped or asleep, and is not counted.
LONGEST_TICK_SECONDS = 60.0


class Stopwatch:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def tick(self) -> float:
        """The seconds since the last tick."""
        previous, self._last = self._last, time.monotonic()
        return min(self._last - previous, LONGEST_TICK_SECONDS)


class HeldTasks:
    """For each worker, how long it has held tasks without finishing one."""

    def __init__(self, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._held: dict[str, tuple[set[str], float]] = {}

    def stuck(self, tasks: Mapping[str, set[str]], elapsed: float) -> dict[str, set[str]]:
        """The workers that have just run out of time, with their tasks."""
        before, self._held, stuck = self._held, {}, {}
        for worker, now in tasks.items():
            earlier, seconds = before.get(worker, (set(), 0.0))
            seconds = seconds + elapsed if earlier and earlier <= now else 0.0
            if seconds > self._patience_seconds:
                stuck[worker] = now
            else:
                self._held[worker] = now, seconds
        return stuck


@contextmanager
def deadline(minutes: float, what: str) -> Iterator[None]:
    """Raises TimeoutError in a block that takes too long. Signals reach only the main thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> NoReturn:
        raise TimeoutError(
            f"{what} took more than {minutes:g} minutes. If that is right, raise stall_minutes"
        )

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, 60 * minutes)
    # Compiled code heeds no signal. Then the process ends, after printing where it stood.
    faulthandler.dump_traceback_later(120 * minutes, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
