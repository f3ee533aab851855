"""What a worker is asked to do, and how it does it."""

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

# A worker looks at the clock at least this often, so a task overruns its time by about as much at most.
LONGEST_CALL_SECONDS = 3.0

Simulator = Callable[[Setup | Fades, Sequence[Point], Sequence[int]], Sequence[Counts | bytes]]


@dataclass(eq=False)
class Task:
    """Either `cells` to play for `seconds`, with the ledger's `lines` that they may use, or just `needs`."""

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
class Done:
    """A task's `cells` as they now stand, or the `counts` of its needs. `frames` and `seconds` are by label.

    `lines` are ready for the ledger, by key, and are kept even after a `failure`.
    """

    cells: list[GridCell]
    counts: list[Counts | bytes] = field(default_factory=list)
    lines: dict[str, bytes] = field(default_factory=dict)
    frames: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    failure: SchemeError | None = None


def perform(
    task: Task, simulator: Simulator = measure_frames, clock: Callable[[], float] = time.perf_counter
) -> Done:
    done, stored, deadline = Done(task.cells), Records(task.lines), clock() + task.seconds
    records: list[Record] = []

    def simulate(needs: list[Need]) -> Sequence[Counts | bytes]:
        (label, key, _, frames), started = needs[0], clock()
        counts = simulator(task.setups[key], [need.point for need in needs], frames)
        seconds = clock() - started
        task.times.record(label, len(needs) * len(frames), seconds)
        done.frames[label] += len(needs) * len(frames)
        done.seconds[label] += seconds
        records.extend(
            Record(key, need.point, frames, each) for need, each in zip(needs, counts, strict=True)
        )
        return counts

    def play(cells: list[Cell]) -> None:
        queue = Queue(task.times)
        for cell in cells:
            queue.put(cell, *cell.needs)
        while queue and (clock() < deadline or not records):
            # No sliver at the end: it would part points that share their draws.
            taken = queue.take(min(max(deadline - clock(), task.seconds / 2), LONGEST_CALL_SECONDS))
            for (cell, need), counts in zip(taken, simulate([need for _, need in taken]), strict=True):
                cell.add(need, counts)
                if not cell.frames_needed:
                    cell.advance(stored)
                    queue.put(cell, *cell.needs)

    try:
        with tuned_process():  # between the calls too, or each would grow the heap again
            for _, needs in groupby(task.needs, draws_of):
                done.counts += simulate(list(needs))
            for _, cells in groupby(task.cells, kinship):
                play(list(cells))
    except SchemeError as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        done.failure = error
    done.lines = encode_records(records)
    return done


def kinship(cell: GridCell) -> object:
    """Cells of the same setups and Doppler can share draws, so a worker plays them side by side."""
    return cell.setups.keys(), cell.nu_max_hz
