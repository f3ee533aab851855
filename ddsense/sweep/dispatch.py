"""Who simulates what next. No count depends on it.

A worker gets whole cells, plans and counts them for a while, and sends back lines for the ledger. So this
process has the same work for each task, however many records it made. Only while workers outnumber the cells
that wait, or where one cell would hold up the end, is a cell planned here and its round cut into pieces.
"""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ddsense.ledger.records import Shelf
from ddsense.ledger.store import Ledger
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sampling.cells import CellPlan
from ddsense.study import Study
from ddsense.sweep.backlog import Backlog, Share
from ddsense.sweep.case import Case
from ddsense.sweep.task import Outcome, Stored, Task
from ddsense.sweep.workload import Workload

TASK_COST_SECONDS = 0.01  # roughly what one task costs this process, Dask included
# Long enough to hide that cost from a few workers, and short enough that a kill loses under 30 s.
USUAL_TASK_SECONDS, LONGEST_TASK_SECONDS = 1.5, 20.0
SHORTEST_TASK_SECONDS = 0.05
# A worker is idle while its counts and its next task travel, for longer on a loaded host or a slow network.
TASK_PER_DELAY = 25
DELAYS_REMEMBERED = 15
CASES_PER_BUNDLE = 16  # more would save next to nothing by sharing draws
CASES_PER_TASK = 256


@dataclass
class Effort:
    """What a run simulated.

    `worker_seconds` is the time spent on frames, summed over the workers. `seconds` is the time that the
    cluster was in use, and `scheduler_seconds` the CPU time that this process took meanwhile.
    """

    frames: int = 0
    tasks: int = 0
    worker_seconds: float = 0.0
    scheduler_seconds: float = 0.0
    seconds: float = 0.0


class Assignment(NamedTuple):
    """`shares` say whose the task's pieces are."""

    task: Task
    shares: list[Share]


class Dispatcher:
    """`samples` has one point for each setup with work to do."""

    def __init__(
        self, study: Study, setups: dict[str, Setup], ledger: Ledger, cells: Iterable[CellPlan]
    ) -> None:
        self.effort, self.workload = Effort(), Workload(study)
        self.samples: dict[str, Point] = {}
        self._setups, self._ledger = setups, ledger
        self._waiting: deque[Case] = deque()
        self._delays = deque([0.0] * DELAYS_REMEMBERED, DELAYS_REMEMBERED)
        self._pieces = Backlog(self.workload.forecast)
        self._stored: dict[float, Stored] = defaultdict(lambda: Stored(set(), set()))
        for shelf in ledger.shelves:
            self._stored[shelf.nu_max_hz].keys.add(shelf.key)
            self._stored[shelf.nu_max_hz].tpnrs_db.add(shelf.tpnr_db)
        self.cells, group, previous = 0, 0, None
        for cell in cells:
            self.cells += 1
            if not (needs := cell.advance(ledger)):
                self.workload.enter_finished(cell.kind, cell.frames)
                continue
            group += previous is None or not cell.shares_draws_with(previous)
            previous = cell
            self._waiting.append(case := Case(cell, needs, group))
            self.workload.enter(case)
            self.samples.update((need.key, need.point) for need in needs)

    @property
    def cells_left(self) -> int:
        return self.cells - self.workload.cells_done

    def assign(self, workers: int, idle: int) -> Assignment | None:
        """Work for one of the `idle` workers, or None until more comes back."""
        seconds = self._task_seconds(workers)
        while not self._pieces and self._waiting and self._is_long(first := self._waiting[0], seconds):
            if len(self._waiting) >= idle and not self.workload.may_end_last(first, workers):
                break
            self._cut_up(self._waiting.popleft())
        if self._pieces:
            shares = self._pieces.take(seconds)
            task = self._task(seconds, {group.key for group, _, _ in shares})
            task.pieces = [(group, points) for group, points, _ in shares]
            return Assignment(task, shares)
        if self._waiting:
            bundles = self._take_bundles(seconds, min(math.ceil(len(self._waiting) / idle), CASES_PER_TASK))
            shelves = {shelf for bundle in bundles for case in bundle for shelf in case.shelves}
            task = self._task(seconds, {shelf.key for shelf in shelves})
            task.bundles = bundles
            task.stored = {shelf.nu_max_hz: self._stored[shelf.nu_max_hz] for shelf in shelves}
            return Assignment(task, [])
        return None

    def accept(self, assignment: Assignment, outcome: Outcome, seconds_away: float) -> None:
        """Store what a task counted. Raises its failure, if it had one."""
        self._ledger.append(outcome.lines)
        if outcome.failure:
            raise outcome.failure
        self.effort.tasks += 1
        self._delays.append(seconds_away - sum(seconds for _, seconds in outcome.work.values()))
        for label, (frames, seconds) in outcome.work.items():
            self.workload.forecast.record(label, frames, seconds)
            self.effort.frames += frames
            self.effort.worker_seconds += seconds
        for bundle in assignment.task.bundles:
            for sent in bundle:
                self.workload.withdraw(sent)
        for case in sorted(outcome.cases, key=lambda case: case.frames + case.owed):
            self._put_back(case)
        self._accept_pieces(assignment.shares, outcome.lines)

    def _task_seconds(self, workers: int) -> float:
        """Long enough to keep this process half idle and to hide the delays, but shorter towards the end.

        Cutting work W into tasks of length t costs this process W·cost/t, so t never falls below √(W·cost).
        """
        left = self.workload.seconds_left()
        needed = max(2 * TASK_COST_SECONDS * workers, TASK_PER_DELAY * statistics.median(self._delays))
        usual = min(max(needed, USUAL_TASK_SECONDS), LONGEST_TASK_SECONDS)
        return min(
            usual, max(left / (2 * workers), math.sqrt(left * TASK_COST_SECONDS), SHORTEST_TASK_SECONDS)
        )

    def _task(self, seconds: float, keys: set[str]) -> Task:
        return Task(seconds, self.workload.forecast, {key: self._setups[key] for key in keys})

    def _take_bundles(self, seconds: float, most: int) -> list[list[Case]]:
        bundles: list[list[Case]] = []
        while self._waiting and most and seconds > 0:
            bundle: list[Case] = []
            group = self._waiting[0].group
            while (
                self._waiting
                and self._waiting[0].group == group
                and len(bundle) < min(most, CASES_PER_BUNDLE)
            ):
                bundle.append(case := self._waiting.popleft())
                self._look_up(case)
                seconds -= self.workload.seconds_left_of(case)
            bundles.append(bundle)
            most -= len(bundle)
        return bundles

    def _look_up(self, case: Case) -> bool:
        """Give the case the stored lines that it may need. Returns whether there were any."""
        lines = [line for shelf in case.shelves - case.looked_up for line in self._ledger.lines(shelf)]
        case.looked_up |= case.shelves
        case.deliver(lines)
        return bool(lines)

    def _put_back(self, case: Case) -> None:
        """At the front, so that cells finish steadily and teach the forecast."""
        self.workload.enter(case)
        if not case.finished:
            self._waiting.appendleft(case)

    def _is_long(self, case: Case, seconds: float) -> bool:
        forecast = self.workload.forecast
        return forecast.is_timed(case.label) and case.owed * forecast.seconds_per_frame(case.label) > seconds

    def _cut_up(self, case: Case) -> None:
        self.workload.withdraw(case)
        self._look_up(case)
        needs = case.advance()
        while self._look_up(case):
            needs = case.advance()
        self.workload.enter(case)
        self._pieces.add(case, needs)

    def _accept_pieces(self, shares: list[Share], lines: dict[Shelf, bytes]) -> None:
        frames: dict[Case, int] = defaultdict(int)
        shelves: dict[Case, set[Shelf]] = defaultdict(set)
        for group, points, cases in shares:
            for point, case in zip(points, cases, strict=True):
                frames[case] += len(group.frames)
                shelves[case].add(Shelf.of(group.key, point))
        for case in frames:
            self.workload.withdraw(case)
            case.deliver([lines[shelf] for shelf in shelves[case]])
            case.owed -= frames[case]
            if case.owed:
                self.workload.enter(case)
            else:
                case.advance()
                self._put_back(case)
