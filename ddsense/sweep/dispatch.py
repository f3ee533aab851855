"""Decides which frames each parallel worker simulates next. No error count depends on these decisions.

A cell is a part of the study that gives one answer. A worker usually gets whole cells, simulates their rounds
of frames for a set time, and sends back lines for the ledger of simulated counts. So the main process has the
same work for each task, however many rounds the task took. A cell is split, which means that it stays in the
main process and its requests for frames (`Need`) go to several workers, only while idle workers outnumber the
waiting cells, or where that cell would delay the end of the run. A comparison of schemes is always split.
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
from ddsense.sweep.task import Task, TaskResult, draws_of_cell

TASK_COST_SECONDS = 0.01  # roughly what one task costs the main process, Dask included
# Long enough to hide that cost from a few workers, and short enough that a kill loses under 30 s.
USUAL_TASK_SECONDS, LONGEST_TASK_SECONDS = 1.5, 20.0
SHORTEST_TASK_SECONDS = 0.05
# A worker is idle while its counts and its next task travel, for longer on a loaded host or a slow network.
TASK_PER_DELAY = 25  # a task lasts at least this many times that delay
DELAYS_REMEMBERED = 15
CELLS_SHARING_DRAWS = 16  # more would save next to nothing by sharing draws
CELLS_PER_TASK = 256


@dataclass
class Effort:
    """Holds the number of frames and tasks that a run simulated, and the time that they took.

    `worker_seconds` is the time spent on frames, summed over the workers. `seconds` is the wall-clock time
    for which the workers were in use, and `scheduler_seconds` the CPU time that the main process took
    meanwhile.
    """

    frames: int = 0
    tasks: int = 0
    worker_seconds: float = 0.0
    scheduler_seconds: float = 0.0
    seconds: float = 0.0


def _task_length(work_seconds: float, parts: int) -> float:
    """Returns the length in seconds of each task, when `work_seconds` of simulation is divided into `parts`.

    Cutting work W into tasks of length t costs the main process W·c/t, where c is the overhead of one task.
    So t is never below √(W·c), at which that cost equals t.
    """
    return max(work_seconds / parts, math.sqrt(work_seconds * TASK_COST_SECONDS), SHORTEST_TASK_SECONDS)


class Dispatcher:
    """Divides a study's remaining simulation into tasks for the workers, and stores the returned counts.

    `cells` are the parts of the study that each give one answer. They must already have taken in all the
    counts that the `ledger` has stored for them (`Cell.advance`).
    """

    def __init__(self, study: Study, cells: Sequence[Cell], ledger: Ledger) -> None:
        self.effort, self.forecast = Effort(), Forecast(study, cells)
        self._ledger = ledger
        self._waiting = deque(cell for cell in cells if not cell.finished)
        # For split cells: their waiting requests, and the cell behind each request of a running task.
        self._queue = Queue(self.forecast.times)
        self._owners: dict[Task, list[Cell]] = {}
        self._delays = deque([0.0] * DELAYS_REMEMBERED, DELAYS_REMEMBERED)

    def hand_out(self, workers: int, idle: int) -> Task | None:
        """Returns the next task for an idle worker, or None if there is no work until a running task returns.

        `workers` is the number of all workers, and `idle` the number without a task.
        """
        seconds = self._task_seconds(workers)
        while self._waiting and not self._queue and self._splits(self._waiting[0], seconds, workers, idle):
            cell = self._waiting.popleft()
            self._queue.put(cell, *cell.needs)
        if self._queue:
            if not isinstance(self._queue.first_cell, GridCell) and len(self._waiting) < idle:
                # A comparison has many short rounds, each of which would otherwise go to one worker.
                seconds = min(seconds, _task_length(self._queue.seconds(), idle))
            return self._task_of_needs(seconds)
        if self._waiting:
            return self._task_of_cells(seconds, min(math.ceil(len(self._waiting) / idle), CELLS_PER_TASK))
        return None

    def store(self, task: Task, done: TaskResult, seconds_away: float) -> None:
        """Stores a finished task's error counts, and updates the study's progress and the time forecast.

        `seconds_away` is the time from sending the task to receiving its result. If a scheme failed in the
        task, its error is raised after the counts are written.
        """
        self._ledger.append(done.lines)
        if done.failure:
            raise done.failure
        self.effort.tasks += 1
        self.effort.frames += done.frames.total() - done.frames[SORTING]
        self.effort.worker_seconds += (busy := sum(done.seconds.values()))
        self._delays.append(seconds_away - busy)
        for label, frames in done.frames.items():
            self.forecast.times.record(label, frames, done.seconds[label])

        for returned in sorted(done.cells, key=lambda cell: cell.frames + cell.frames_needed):
            self._put_back(returned)
        for cell, need, counts in zip(self._owners.pop(task, []), task.needs, done.counts, strict=True):
            cell.add(need, counts)
            if cell.frames_needed:
                self.forecast.update(cell)
            else:
                cell.advance(self._ledger)
                self._put_back(cell)

    def _put_back(self, cell: Cell) -> None:
        """Queues a part of the study (cell) for more frames unless it is finished, and updates the forecast.

        The cell goes to the front, so that cells finish steadily and the forecast learns early what one
        costs.
        """
        self.forecast.update(cell)
        if not cell.finished:
            self._waiting.appendleft(cell)

    def _task_seconds(self, workers: int) -> float:
        """Returns for how many seconds a worker should simulate in its next task.

        A task is long enough that the main process is idle half of the time, and that network delays matter
        little. Tasks get shorter towards the end of the run, so that the workers finish together.
        """
        needed = max(2 * TASK_COST_SECONDS * workers, TASK_PER_DELAY * statistics.median(self._delays))
        usual = min(max(needed, USUAL_TASK_SECONDS), LONGEST_TASK_SECONDS)
        return min(usual, _task_length(self.forecast.seconds_left(), 2 * workers))

    def _splits(self, cell: Cell, seconds: float, workers: int, idle: int) -> bool:
        """Returns whether the next round of frames for one part of the study (cell) goes to several workers.

        A cell that compares schemes is always divided among workers. Any other cell is divided only if its
        round would take one worker more than `seconds`, and workers would otherwise be idle, now or at the
        end of the run. `workers` is the number of all workers, and `idle` the number without a task.
        """
        if not isinstance(cell, GridCell):
            return True
        times = self.forecast.times
        is_long = times.knows(cell.label) and cell.frames_needed * times[cell.label] > seconds
        return is_long and (len(self._waiting) < idle or self.forecast.may_end_last(cell, workers))

    def _task_of_needs(self, seconds: float) -> Task:
        """Returns a worker's task of about `seconds`, made of queued requests for frames.

        The requests come from the parts of the study (cells) that are split among several workers.
        """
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
        """Returns a task of up to `most` whole cells, which should keep a worker busy for `seconds`.

        A cell is a part of the study that gives one answer. Once `seconds` are filled, a further cell is
        added only if it uses the same random channels, data and noise as the cell before it, which saves
        drawing them again.
        """
        cells: list[GridCell] = []
        left = seconds
        while self._waiting and len(cells) < most and isinstance(cell := self._waiting[0], GridCell):
            joins = 0 < len(cells) < CELLS_SHARING_DRAWS and draws_of_cell(cell) == draws_of_cell(cells[-1])
            if left <= 0 and not joins:
                break
            cells.append(cell)
            self._waiting.popleft()
            left -= self.forecast.seconds_left_of(cell)
        setups = {key: setup for cell in cells for key, setup in cell.setups.items()}
        wanted = {(key, cell.nu_max_hz, cell.tpnr_db) for cell in cells for key in cell.setups}
        lines = [line for query in wanted for line in self._ledger.lines(*query)]
        return Task(seconds, self.forecast.times, setups, cells, lines)
