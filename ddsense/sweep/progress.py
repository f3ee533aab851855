"""Progress: a bar on a terminal, one changing line in a notebook, and plain lines everywhere else."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from ddsense.system.log import FILE_ONLY, log

LINE_SECONDS = 10.0
BAR_SECONDS = 0.5
# Set for a notebook, which has no terminal but can show one line in the place of another.
LIVE_VARIABLE, LIVE_PREFIX = "DDSENSE_LIVE_PROGRESS", "live: "


@dataclass(frozen=True)
class State:
    """`seconds_done` and `seconds_left` are summed over the workers."""

    cells_done: int
    cells: int
    frames: int
    workers: int
    seconds_done: float
    seconds_left: float

    def __str__(self) -> str:
        outlook = f"about {clock(self.seconds_left / self.workers)} left" if self.workers else "waiting"
        frames, workers = _counted(self.frames, "frame"), _counted(self.workers, "worker")
        return f"{self.cells_done}/{self.cells} cells, {frames}, {workers}, {outlook}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Reporter:
    """`state` is called only when there is something to show."""

    def __init__(self, state: Callable[[], State]) -> None:
        self._state = state
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("simulate"),
            BarColumn(bar_width=None),
            TaskProgressColumn(),
            TextColumn("{task.description}"),
            console=console,
            auto_refresh=False,
            transient=True,
            disable=not console.is_interactive,
        )
        self._task = self._bar.add_task("starting", total=1.0)
        self._live = bool(os.environ.get(LIVE_VARIABLE))
        self._last_bar = 0.0
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def update(self) -> None:
        now = time.monotonic()
        if (self._live or not self._bar.disable) and now - self._last_bar >= BAR_SECONDS:
            state, self._last_bar = self._state(), now
            share = state.seconds_done / (state.seconds_done + state.seconds_left or 1)
            self._bar.update(self._task, completed=share, description=str(state), refresh=True)
            if self._live:
                print(f"{LIVE_PREFIX}{share:.0%}: {state}", file=sys.stderr, flush=True)
        if now - self._last_line >= LINE_SECONDS:
            self._last_line = now
            log.info("%s", self._state(), extra=None if self._bar.disable and not self._live else FILE_ONLY)
