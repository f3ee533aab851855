"""Who simulates what next. No count depends on it.

A worker gets whole cells, plays them for a while, and sends back lines for the ledger. So this process has
the same work for each task, however many rounds it took. Only while workers outnumber the cells that wait,
or where one cell would hold up the end, does a cell stay here, and its needs go to several workers. A
comparison always stays.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from ddsense.ledger.store import Ledger
from ddsense.sampling.cell import SORTING, Cell, Need
from ddsense.sampling.grid_cell import GridCell
from ddsense.study import Study
from ddsense.sweep.forecast import Forecast
from ddsense.sweep.queue import Queue
from ddsense.sweep.task import Done, Task, kinship

TASK_COST_SECONDS = 0.01  # roughly what one task costs this process, Dask included
# Long enough to hide that cost from a few workers, and short enough that a kill loses under 30 s.
USUAL_TASK_SECONDS, LONGEST_TASK_SECONDS = 1.5, 20.0
SHORTEST_TASK_SECONDS = 0.05
# A worker is idle while its counts and its next task travel, for longer on a loaded host or a slow network.
TASK_PER_DELAY = 25
DELAYS_REMEMBERED = 15
CELLS_SIDE_BY_SIDE = 16  # more would save next to nothing by sharing draws
CELLS_PER_TASK = 256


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


def _share_of(work_seconds: float, parts: int) -> float:
    """Cutting work W into tasks of length t costs this process W·cost/t, so t never falls below √(W·cost)."""
    return max(work_seconds / parts, math.sqrt(work_seconds * TASK_COST_SECONDS), SHORTEST_TASK_SECONDS)


class Dispatcher:
    """Its `cells` have been advanced as far as the ledger allows."""

    def __init__(self, study: Study, cells: Sequence[Cell], ledger: Ledger) -> None:
        self.effort, self.forecast = Effort(), Forecast(study, cells)
        self._ledger = ledger
        self._waiting = deque(cell for cell in cells if not cell.finished)
        # Of the cells that stay here: the needs that wait, and whose the needs of each task are.
        self._queue = Queue(self.forecast.times)
        self._owners: dict[Task, list[Cell]] = {}
        self._delays = deque([0.0] * DELAYS_REMEMBERED, DELAYS_REMEMBERED)

    def hand_out(self, workers: int, idle: int) -> Task | None:
        """Work for one of the `idle` workers, or None until more comes back."""
        seconds = self._task_seconds(workers)
        while (
            self._waiting and not self._queue and self._is_to_spread(self._waiting[0], seconds, workers, idle)
        ):
            cell = self._waiting.popleft()
            self._queue.put(cell, *cell.needs)
        if self._queue:
            if not isinstance(self._queue.first_cell, GridCell) and len(self._waiting) < idle:
                # A comparison has many short rounds, each of which would otherwise go to one worker.
                seconds = min(seconds, _share_of(self._queue.seconds(), idle))
            return self._task_of_needs(seconds)
        if self._waiting:
            return self._task_of_cells(seconds, min(math.ceil(len(self._waiting) / idle), CELLS_PER_TASK))
        return None

    def store(self, task: Task, done: Done, seconds_away: float) -> None:
        """Keep what a task counted. Raises its failure, if it had one."""
        self._ledger.append(done.lines)
        if done.failure:
            raise done.failure
        self.effort.tasks += 1
        self.effort.frames += done.frames.total() - done.frames[SORTING]
        self.effort.worker_seconds += (busy := sum(done.seconds.values()))
        self._delays.append(seconds_away - busy)
        for label, frames in done.frames.items():
            self.forecast.times.record(label, frames, done.seconds[label])

        for played in sorted(done.cells, key=lambda cell: cell.frames + cell.frames_needed):
            self._put_back(played)
        for cell, need, counts in zip(self._owners.pop(task, []), task.needs, done.counts, strict=True):
            cell.add(need, counts)
            if cell.frames_needed:
                self.forecast.update(cell)
            else:
                cell.advance(self._ledger)
                self._put_back(cell)

    def _put_back(self, cell: Cell) -> None:
        """At the front, so that cells finish steadily and teach the forecast."""
        self.forecast.update(cell)
        if not cell.finished:
            self._waiting.appendleft(cell)

    def _task_seconds(self, workers: int) -> float:
        """Long enough to keep this process half idle and to hide the delays, but shorter towards the end."""
        needed = max(2 * TASK_COST_SECONDS * workers, TASK_PER_DELAY * statistics.median(self._delays))
        usual = min(max(needed, USUAL_TASK_SECONDS), LONGEST_TASK_SECONDS)
        return min(usual, _share_of(self.forecast.seconds_left(), 2 * workers))

    def _is_to_spread(self, cell: Cell, seconds: float, workers: int, idle: int) -> bool:
        """Its round outlasts a task, and workers would otherwise be idle, now or at the end."""
        if not isinstance(cell, GridCell):
            return True
        times = self.forecast.times
        is_long = times.knows(cell.label) and cell.frames_needed * times[cell.label] > seconds
        return is_long and (len(self._waiting) < idle or self.forecast.may_end_last(cell, workers))

    def _task_of_needs(self, seconds: float) -> Task:
        times, left = self.forecast.times, seconds
        taken: list[tuple[Cell, Need]] = []
        while self._queue and left > 0:
            taken += (more := self._queue.take(left))
            need = more[0][1]
            left -= len(more) * len(need.frames) * times[need.label] if times.knows(need.label) else left
        setups = {need.key: cell.setups[need.key] for cell, need in taken}
        task = Task(seconds, times, setups, needs=[need for _, need in taken])
        self._owners[task] = [cell for cell, _ in taken]
        return task

    def _task_of_cells(self, seconds: float, most: int) -> Task:
        cells: list[GridCell] = []
        left = seconds
        while self._waiting and len(cells) < most and isinstance(cell := self._waiting[0], GridCell):
            joins = 0 < len(cells) < CELLS_SIDE_BY_SIDE and kinship(cell) == kinship(cells[-1])
            if left <= 0 and not joins:
                break
            cells.append(cell)
            self._waiting.popleft()
            left -= self.forecast.seconds_left_of(cell)
        setups = {key: setup for cell in cells for key, setup in cell.setups.items()}
        wanted = {(key, cell.nu_max_hz, cell.tpnr_db) for cell in cells for key in cell.setups}
        lines = [line for each in wanted for line in self._ledger.lines(*each)]
        return Task(seconds, self.forecast.times, setups, cells, lines)
