"""Timers that tell a run which has hung from one which is only slow."""

import faulthandler
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn

# A longer gap between two ticks means that this process was itself stopped or asleep, and is not counted.
LONGEST_TICK_SECONDS = 60.0


class Stopwatch:
    """Measures the time between calls, leaving out most of any time for which the process was suspended."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def tick(self) -> float:
        """Returns the seconds since the previous call, but at most LONGEST_TICK_SECONDS."""
        previous, self._last = self._last, time.monotonic()
        return min(self._last - previous, LONGEST_TICK_SECONDS)


class HeldTasks:
    """Tracks how long each worker has held tasks without finishing one, to detect workers that hang."""

    def __init__(self, limit_seconds: float) -> None:
        self._limit_seconds = limit_seconds
        self._held: dict[str, tuple[set[str], float]] = {}

    def stuck(self, tasks: Mapping[str, set[str]], elapsed: float) -> dict[str, set[str]]:
        """Returns the workers that have just passed the time limit without finishing a task.

        The result gives the tasks of each such worker. `tasks` names the tasks that each worker holds now,
        and `elapsed` is the seconds since the previous call.
        """
        before, self._held, stuck = self._held, {}, {}
        for worker, now in tasks.items():
            earlier, seconds = before.get(worker, (set(), 0.0))
            seconds = seconds + elapsed if earlier and earlier <= now else 0.0
            if seconds > self._limit_seconds:
                stuck[worker] = now
            else:
                self._held[worker] = now, seconds
        return stuck


@contextmanager
def deadline(minutes: float, what: str) -> Iterator[None]:
    """Raises TimeoutError if the `with` block takes more than `minutes`. `what` names its work in the error.

    It has no effect outside the main thread, since only that thread receives signals.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> NoReturn:
        raise TimeoutError(
            f"{what} took more than {minutes:g} minutes. If that is right, raise stall_minutes"
        )

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, 60 * minutes)
    # Compiled code ignores signals. So after twice the time, print a traceback and end the process.
    faulthandler.dump_traceback_later(120 * minutes, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
