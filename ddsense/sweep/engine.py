"""Running a study on Dask: its cells are planned, their frames handed out, and the counts stored."""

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
    """Add to the ledger under `out` whatever this shard of the plan lacks. No work, no cluster.

    Workers play copies of the cells, so only those that needed no frames are sure to be finished in `plan`.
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
    """Yields this shard's cells with their ledger, and once those are done, the tie-breaks that
    they leave.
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
    """Compiles the kernels of these cells and starts the workers, which stop when `stack` closes."""
    log.info("Compiling the kernels, or loading them if this machine has done so before")
    samples = {need.key: need.point for cell in cells for need in cell.samples}
    # Before Dask, whose threads a fork would not survive, and while it starts.
    compiled = stack.enter_context(compiling(plan.setups, samples, cores, cluster.startup_minutes))
    from ddsense.cluster.pool import open_pool

    if not cluster.is_local:  # a scheme that fails at once shall cost no job
        compiled()
    pool = stack.enter_context(open_pool(cluster, cores, out / plan.study.name, worker.__name__))
    compiled()
    return pool


def _sweep(dispatcher: Dispatcher, pool: "Pool", cells: int, folders: tuple[str, ...]) -> None:
    """One task a worker: a second in waiting would delay the end, and be lost with the first."""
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
