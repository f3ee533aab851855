"""Running a study on Dask: its cells are planned, their frames handed out, and the counts stored."""

import pickle
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ddsense.cluster.settings import ClusterSettings
from ddsense.sampling.plan import Plan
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
    started, ledger, cells = time.monotonic(), plan.open_ledger(out), plan.cells[shard::shards]
    for notice in plan.notices(ledger):
        log.info("%s", notice)
    for cell in cells:
        cell.advance(ledger)
    dispatcher = Dispatcher(plan.study, cells, ledger)
    if not dispatcher.forecast.cells_left:
        log.info("Nothing to simulate: the ledger has all the frames.")
        return dispatcher.effort

    log.info("Compiling the kernels, or loading them if this machine has done so before")
    samples = {need.key: need.point for cell in cells for need in cell.samples}
    with ExitStack() as stack:
        # Before Dask, whose threads a fork would not survive, and while it starts.
        compiled = stack.enter_context(compiling(plan.setups, samples, cores, cluster.startup_minutes))
        from ddsense.cluster.pool import open_pool

        if not cluster.is_local:  # a scheme that fails at once shall cost no job
            compiled()
        stack.enter_context(ledger)
        pool = stack.enter_context(open_pool(cluster, cores, out / plan.study.name, worker.__name__))
        compiled()
        log.info("Simulating %d of %d cells", dispatcher.forecast.cells_left, len(cells))
        _sweep(dispatcher, pool, len(cells), tuple(map(str, module_folders(plan.study))))
    effort = dispatcher.effort
    log.info("Simulated %s frames in %s.", f"{effort.frames:,}", clock(time.monotonic() - started))
    return effort


def _sweep(dispatcher: Dispatcher, pool: "Pool", cells: int, folders: tuple[str, ...]) -> None:
    """One task a worker: a second in waiting would delay the end, and be lost with the first."""
    effort, forecast, workers = dispatcher.effort, dispatcher.forecast, 0
    running: dict[int, tuple[Task, float]] = {}

    def state() -> State:
        return State(
            cells_done=cells - forecast.cells_left,
            cells=cells,
            frames=effort.frames,
            workers=workers,
            seconds_done=effort.worker_seconds,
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
    effort.seconds, effort.scheduler_seconds = time.monotonic() - started, time.process_time() - cpu_before
