"""What a worker is asked to do, and how it plans and counts the cells that it is given."""

import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ddsense.ledger.records import Record, Row, Shelf, encode_line
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.loop import SchemeError, run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sweep.backlog import Backlog, Group
from ddsense.sweep.case import Case
from ddsense.sweep.forecast import Forecast

# A task overruns its time by about one share at most.
SHARE_SECONDS = 3.0

Counting = Callable[[Setup, Sequence[Point], int, int], list[Counts]]


class Stored(NamedTuple):
    """At one Doppler, the ledger has no shelf with another key or another TPNR than these."""

    keys: set[str]
    tpnrs_db: set[float]


@dataclass
class Task:
    """Either `bundles` of cases that share draws, to take in turn for `seconds`, or `pieces` of rounds."""

    seconds: float
    forecast: Forecast
    setups: dict[str, Setup]
    bundles: list[list[Case]] = field(default_factory=list)
    stored: dict[float, Stored] = field(default_factory=dict)
    pieces: list[tuple[Group, list[Point]]] = field(default_factory=list)

    def __str__(self) -> str:
        if self.bundles:
            return f"{self.bundles[0][0].label} at {self.bundles[0][0].point}"
        group, points = self.pieces[0]
        return f"{group.label} at {points[0]}"


@dataclass
class Outcome:
    """`lines` are ready for the ledger, and are kept even after a `failure`. `work` is (frames, seconds)."""

    cases: list[Case]
    lines: dict[Shelf, bytes]
    work: dict[str, tuple[int, float]]
    failure: SchemeError | None


def perform(
    task: Task, count: Counting = run_frames, clock: Callable[[], float] = time.perf_counter
) -> Outcome:
    shift = _Shift(task, count, clock)
    failure = None
    try:
        for group, points in task.pieces:
            shift.simulate(group, points)
        for bundle in task.bundles:
            if shift.seconds_left() > 0:
                shift.play(bundle)
    except SchemeError as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        failure = error
    lines = {shelf: encode_line(shelf.key, rows) for shelf, rows in shift.rows.items()}
    return Outcome([case for bundle in task.bundles for case in bundle], lines, shift.work, failure)


class _Shift:
    def __init__(self, task: Task, count: Counting, clock: Callable[[], float]) -> None:
        self._task, self._count, self._clock = task, count, clock
        self._started = clock()
        self.rows: dict[Shelf, list[Row]] = defaultdict(list)
        self.work: dict[str, tuple[int, float]] = {}

    def seconds_left(self) -> float:
        """Never none before the first share, so that every task gets somewhere."""
        return self._task.seconds - (self._clock() - self._started if self.work else 0)

    def play(self, bundle: list[Case]) -> None:
        backlog = Backlog(self._task.forecast)
        for case in bundle:
            self._request(case, backlog)
        while backlog and (left := self.seconds_left()) > 0:
            # No sliver at the end: it would part points that share their draws.
            group, points, cases = backlog.take_share(min(max(left, self._task.seconds / 2), SHARE_SECONDS))
            for case, row in zip(cases, self.simulate(group, points), strict=True):
                case.keep(group.key, row)
                case.owed -= len(group.frames)
                if not case.owed:
                    self._request(case, backlog)

    def simulate(self, group: Group, points: list[Point]) -> list[Row]:
        start, stop = group.frames.start, group.frames.stop
        started = self._clock()
        counts = self._count(self._task.setups[group.key], points, start, stop)
        frames, seconds = len(points) * (stop - start), self._clock() - started
        self._task.forecast.record(group.label, frames, seconds)
        frames_before, seconds_before = self.work.get(group.label, (0, 0.0))
        self.work[group.label] = frames_before + frames, seconds_before + seconds
        rows = [Record(point, start, stop, count).row() for point, count in zip(points, counts, strict=True)]
        for point, row in zip(points, rows, strict=True):
            self.rows[Shelf.of(group.key, point)].append(row)
        return rows

    def _request(self, case: Case, backlog: Backlog) -> None:
        """A case that turns to a setup or to stored counts that this task lacks waits for its next task."""
        needs = case.advance()
        if all(self._is_new(shelf) for shelf in case.shelves - case.looked_up):
            backlog.add(case, needs)

    def _is_new(self, shelf: Shelf) -> bool:
        stored = self._task.stored.get(shelf.nu_max_hz)
        if stored is None or shelf.key not in self._task.setups:
            return False
        return shelf.key not in stored.keys or shelf.tpnr_db not in stored.tpnrs_db
