"""Shows a run's progress: as a bar on a terminal, one changing line in a notebook, or else plain lines."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module
from typing import Self

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from ddsense.system.log import FILE_ONLY, log

LINE_SECONDS = 10.0
BAR_SECONDS = 0.5
# Set for a notebook, which has no terminal but can show one line in the place of another.
LIVE_VARIABLE, LIVE_PREFIX = "DDSENSE_LIVE_PROGRESS", "live: "


@dataclass(frozen=True)
class State:
    """Holds a snapshot of a run's progress, and prints as one line.

    `cells` counts the parts of the study that each give one answer. `seconds_done` and `seconds_left` are
    simulation time, summed over the workers.
    """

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
    """Returns a duration as text, in the form h:mm:ss."""
    return str(timedelta(seconds=round(seconds)))


class Reporter:
    """Shows a simulation's progress at regular intervals, as a bar and as lines in the log.

    `state` returns the current progress, and is called only when a display is due.
    """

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
            redirect_stdout=False,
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


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that shows a text and the elapsed time on one line of a terminal or notebook.

    Each text replaces the one before, and the line is erased when the `with` block ends.
    """
    console = Console(stderr=True)
    with _notebook_line() if console.is_jupyter else _terminal_line(console) as show:
        yield show


@contextmanager
def _terminal_line(console: Console) -> Iterator[Callable[[str], None]]:
    """Yields a function that shows a text, with a spinner and the elapsed time, on one line of a terminal.

    stdout and stderr are not redirected: they belong to the whole process, and a scheme may print to them.
    """
    with Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task("")
        yield lambda text: progress.update(task, description=text)


@contextmanager
def _notebook_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that shows a text and the elapsed time in a notebook, replacing the text before.

    Unlike the live display of the library rich, it needs no ipywidgets.
    """
    output = import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)
    started, shown_at = time.monotonic(), -math.inf

    def show(text: str) -> None:
        nonlocal shown_at
        if (now := time.monotonic()) - shown_at >= BAR_SECONDS:
            shown_at = now
            output.update({"text/plain": f"{text} {clock(now - started)}"}, raw=True)

    try:
        yield show
    finally:
        output.update({"text/plain": ""}, raw=True)
