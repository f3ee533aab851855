"""A task is a portion of simulation for one worker process. This module defines tasks and performs them."""

import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from ddsense.ledger.records import Record, Records, encode_records
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.loop import SchemeError, measure_frames
from ddsense.montecarlo.process import tuned_process
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sampling.cell import Cell, Need
from ddsense.sampling.grid_cell import GridCell
from ddsense.sweep.forecast import FrameTimes
from ddsense.sweep.queue import Queue, draws_of

# A worker looks at the clock at least this often, so a task ends at most about this much too late.
LONGEST_CALL_SECONDS = 3.0

Simulator = Callable[[Setup | Fades, Sequence[Point], Sequence[int]], Sequence[Counts | bytes]]


@dataclass(eq=False)
class Task:
    """Describes a portion of simulation for one worker process.

    A task is of one of two kinds. With `needs`, the worker simulates exactly the frames that these request.
    With `cells` (parts of the study that each give one answer), it simulates whichever frames the cells ask
    for, for about `seconds`. `lines` then holds the cells' counts from earlier simulation, as lines of the
    ledger in which counts are stored. `setups` holds the schemes with their options and channel, by their
    keys in that ledger, and `times` holds each scheme's CPU time per frame.
    """

    seconds: float
    times: FrameTimes
    setups: dict[str, Setup | Fades]
    cells: list[GridCell] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)
    needs: list[Need] = field(default_factory=list)

    def __str__(self) -> str:
        first = (self.needs or self.cells[0].needs)[0]
        return f"{first.label or 'sorting channels'} at {first.point}"


@dataclass
class TaskResult:
    """Holds what a worker returns from a task of simulation.

    That is the updated `cells` (parts of the study), or the error `counts` of the task's requests for frames.
    `frames` and `seconds` say how much was simulated, by scheme label. `lines` holds the new counts, encoded
    for the ledger that stores them, by its keys. They are kept even if a scheme raised an error, which is
    then in `failure`.
    """

    cells: list[GridCell]
    counts: list[Counts | bytes] = field(default_factory=list)
    lines: dict[str, bytes] = field(default_factory=dict)
    frames: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    failure: SchemeError | None = None


def perform(
    task: Task, simulator: Simulator = measure_frames, clock: Callable[[], float] = time.perf_counter
) -> TaskResult:
    """Simulates a task's frames in this process, and returns the error counts.

    An exception in a scheme is not raised, but returned in the result's `failure`.
    """
    done, stored, deadline = TaskResult(task.cells), Records(task.lines), clock() + task.seconds
    records: list[Record] = []

    def simulate(needs: list[Need]) -> Sequence[Counts | bytes]:
        (label, key, _, frames), started = needs[0], clock()
        counts = simulator(task.setups[key], [need.point for need in needs], frames)
        seconds = clock() - started
        task.times.record(label, len(needs) * len(frames), seconds)
        done.frames[label] += len(needs) * len(frames)
        done.seconds[label] += seconds
        for need, counted in zip(needs, counts, strict=True):
            records.append(Record(key, need.point, frames, counted))
        return counts

    def run_cells(cells: list[Cell]) -> None:
        queue = Queue(task.times)
        for cell in cells:
            queue.put(cell, *cell.needs)
        while queue and (clock() < deadline or not records):
            # Even near the deadline take half a task, or points that share draws would be separated.
            taken = queue.take(min(max(deadline - clock(), task.seconds / 2), LONGEST_CALL_SECONDS))
            for (cell, need), counts in zip(taken, simulate([need for _, need in taken]), strict=True):
                cell.add(need, counts)
                if not cell.frames_needed:
                    cell.advance(stored)
                    queue.put(cell, *cell.needs)

    try:
        with tuned_process():  # held across the calls, or each call would grow the heap again
            for _, needs in groupby(task.needs, draws_of):
                done.counts += simulate(list(needs))
            for _, cells in groupby(task.cells, draws_of_cell):
                run_cells(list(cells))
    except SchemeError as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        done.failure = error
    done.lines = encode_records(records)
    return done


def draws_of_cell(cell: GridCell) -> object:
    """Returns a key that is equal for parts of a study (cells) that share random channels, data and noise.

    These have the same scheme, options, channel model and Doppler, and a worker simulates them together.
    """
    return cell.setups.keys(), cell.nu_max_hz
