"""Running a study's plan on Dask: tasks go out, counts come back, and the ledger keeps them."""

import pickle
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ddsense.cluster.settings import ClusterSettings
from ddsense.sampling.plan import StudyPlan
from ddsense.study import Study, module_folders
from ddsense.sweep.compiling import compiling
from ddsense.sweep.dispatch import Assignment, Dispatcher, Effort
from ddsense.sweep.progress import Reporter, State, clock
from ddsense.sweep.worker import run_task
from ddsense.system.log import log

if TYPE_CHECKING:
    from ddsense.cluster.pool import Pool


def simulate_study(
    study: Study, out: Path, cluster: ClusterSettings, cores: int, shard: int = 0, shards: int = 1
) -> Effort:
    """Add to the ledger under `out` whatever this shard of the study lacks. No work, no cluster."""
    return simulate_plan(study, StudyPlan(study, out), out, cluster, cores, shard, shards)


def simulate_plan(
    study: Study, plan: StudyPlan, out: Path, cluster: ClusterSettings, cores: int, shard: int, shards: int
) -> Effort:
    """The same, for a caller that keeps the plan. Only cells that needed no frames are finished in it."""
    started = time.monotonic()
    for notice in plan.notices():
        log.info("%s", notice)
    dispatcher = Dispatcher(study, plan.setups, plan.ledger, plan.cells[shard::shards])
    if not dispatcher.cells_left:
        log.info("Nothing to simulate: the ledger has all the frames.")
        return dispatcher.effort
    log.info("Compiling the kernels, or loading them if this machine has done so before")
    with ExitStack() as stack:
        # Before Dask, whose threads a fork would not survive, and while it starts.
        compiled = stack.enter_context(
            compiling(plan.setups, dispatcher.samples, cores, cluster.startup_minutes)
        )
        from ddsense.cluster.pool import open_pool

        if cluster.cluster not in ("local", "shards"):  # a scheme that fails at once shall cost no job
            compiled()
        stack.enter_context(plan.ledger)
        pool = stack.enter_context(open_pool(cluster, cores, out / study.name))
        compiled()
        log.info("Simulating %d of %d cells", dispatcher.cells_left, dispatcher.cells)
        _sweep(dispatcher, pool, tuple(map(str, module_folders(study))))
    effort = dispatcher.effort
    log.info("Simulated %s frames in %s.", f"{effort.frames:,}", clock(time.monotonic() - started))
    return effort


def _sweep(dispatcher: Dispatcher, pool: "Pool", folders: tuple[str, ...]) -> None:
    """One task a worker: a second in waiting would delay the end, and be lost with the first."""
    effort, workers = dispatcher.effort, 0
    running: dict[int, tuple[Assignment, float]] = {}

    def state() -> State:
        return State(
            cells_done=dispatcher.workload.cells_done,
            cells=dispatcher.cells,
            frames=effort.frames,
            workers=workers,
            seconds_done=effort.worker_seconds,
            seconds_left=dispatcher.workload.seconds_left(),
        )

    started, cpu_before = time.monotonic(), time.process_time()
    with Reporter(state) as reporter:
        while dispatcher.cells_left:
            workers = pool.workers()
            while (idle := workers - len(running)) > 0 and (assignment := dispatcher.assign(workers, idle)):
                call = partial(run_task, pickle.dumps(assignment.task, pickle.HIGHEST_PROTOCOL), folders)
                running[pool.submit(call, str(assignment.task))] = assignment, time.monotonic()
            reporter.update()
            for ticket, outcome in pool.results(wait_seconds=0.25):
                returned, sent = running.pop(ticket)
                dispatcher.accept(returned, outcome, time.monotonic() - sent)
    effort.seconds, effort.scheduler_seconds = time.monotonic() - started, time.process_time() - cpu_before
