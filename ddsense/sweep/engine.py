"""The main loop of a simulation: it sends frames to Dask's worker processes and stores their counts."""

import pickle
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ddsense.cluster.settings import ClusterSettings
from ddsense.ledger.store import Ledger
from ddsense.sampling.cell import Cell
from ddsense.sampling.plan import Plan
from ddsense.sampling.tie_breaks import TieBreakCell
from ddsense.study import module_folders
from ddsense.sweep import worker
from ddsense.sweep.compiling import compiling
from ddsense.sweep.dispatch import Dispatcher, Effort
from ddsense.sweep.progress import Reporter, State, clock
from ddsense.sweep.task import Task
from ddsense.system.log import log

if TYPE_CHECKING:
    from ddsense.cluster.pool import Pool


def simulate_plan(
    plan: Plan, out: Path, cluster: ClusterSettings, cores: int, shard: int = 0, shards: int = 1
) -> Effort:
    """Simulates the frames of `plan` whose counts are not yet stored under `out`, and returns the cost.

    The plan's cells (the parts of the study that each give one answer) are divided into `shards` groups, and
    only group number `shard` is simulated. If no frames are lacking, no workers are started. Workers advance
    copies of the cells, so in `plan` itself only the cells that needed no frames are sure to be finished.
    """
    started, effort, pool = time.monotonic(), Effort(), None
    folders = tuple(map(str, module_folders(plan.study)))
    with ExitStack() as stack:
        for cells, ledger in _stages(plan, out, shard, shards):
            for cell in cells:
                cell.advance(ledger)
            dispatcher = Dispatcher(plan.study, cells, ledger)
            if not (left := dispatcher.forecast.cells_left):
                continue
            pool = pool or _start(stack, plan, cells, out, cluster, cores)
            if any(isinstance(cell, TieBreakCell) for cell in cells):
                log.info("Simulating %d paired comparisons for the paper's claims", left)
            else:
                log.info("Simulating %d of %d cells", left, len(cells))
            dispatcher.effort = effort
            with ledger:
                _sweep(dispatcher, pool, len(cells), folders)
    if pool is None:
        log.info("Nothing to simulate: the ledger has all the frames.")
    else:
        log.info("Simulated %s frames in %s.", f"{effort.frames:,}", clock(time.monotonic() - started))
    return effort


def _stages(plan: Plan, out: Path, shard: int, shards: int) -> Iterator[tuple[list[Cell], Ledger]]:
    """Yields the work of job number `shard` of `shards` in up to two stages, as (cells, stored counts).

    A cell is a part of the study that gives one answer. The first stage is the planned cells. The second is
    the comparisons of schemes that the paper's claims need where the first stage's results are too close to
    call.
    """
    ledger = plan.open_ledger(out)
    for notice in plan.notices(ledger):
        log.info("%s", notice)
    yield plan.shard(shard, shards), ledger
    if tie_breaks := plan.add_tie_breaks(out, shard, shards):
        yield tie_breaks, plan.open_ledger(out)


def _start(
    stack: ExitStack, plan: Plan, cells: list[Cell], out: Path, cluster: ClusterSettings, cores: int
) -> "Pool":
    """Compiles the numba kernels that the simulation needs, starts the workers, and returns their pool.

    The workers stop when `stack` closes.
    """
    log.info("Compiling the kernels, or loading them if this machine has done so before")
    samples = {need.key: need.point for cell in cells for need in cell.samples}
    # Fork the compiling processes before Dask has threads. They then work while Dask starts.
    compiled = stack.enter_context(compiling(plan.setups, samples, cores, cluster.startup_minutes))
    from ddsense.cluster.pool import open_pool

    if not cluster.is_local:  # submit no batch job for a scheme that fails at once
        compiled()
    pool = stack.enter_context(open_pool(cluster, cores, out / plan.study.name, worker.__name__))
    compiled()
    return pool


def _sweep(dispatcher: Dispatcher, pool: "Pool", cells: int, folders: tuple[str, ...]) -> None:
    """Sends tasks to the workers and stores their results, showing progress, until no work is left.

    Each worker holds one task at a time: a second, queued task would delay the end of the run, and be lost
    with the first if the worker died. `cells` is the number of parts of the study that each give one answer,
    and `folders` hold the user's modules.
    """
    effort, forecast, workers = dispatcher.effort, dispatcher.forecast, 0
    running: dict[int, tuple[Task, float]] = {}
    earlier_seconds = effort.worker_seconds

    def state() -> State:
        return State(
            cells_done=cells - forecast.cells_left,
            cells=cells,
            frames=effort.frames,
            workers=workers,
            seconds_done=effort.worker_seconds - earlier_seconds,
            seconds_left=forecast.seconds_left(),
        )

    started, cpu_before = time.monotonic(), time.process_time()
    with Reporter(state) as reporter:
        while forecast.cells_left:
            workers = pool.workers()
            while (idle := workers - len(running)) > 0 and (task := dispatcher.hand_out(workers, idle)):
                call = partial(worker.run_task, pickle.dumps(task, pickle.HIGHEST_PROTOCOL), folders)
                running[pool.submit(call, str(task))] = task, time.monotonic()
            reporter.update()
            for ticket, done in pool.results(wait_seconds=0.25):
                returned, sent_at = running.pop(ticket)
                dispatcher.store(returned, done, time.monotonic() - sent_at)
    effort.seconds += time.monotonic() - started
    effort.scheduler_seconds += time.process_time() - cpu_before
