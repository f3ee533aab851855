"""Running a study's plan on Dask: tasks go out, counts come back, and the ledger keeps them."""

import pickle
import time
from functools import partial
from pathlib import Path

from ddsense.montecarlo.loop import warm_up
from ddsense.study import Study, module_folders
from ddsense.sweep.cluster_settings import ClusterSettings
from ddsense.sweep.dispatch import Assignment, Dispatcher, Effort
from ddsense.sweep.pool import Pool, open_pool
from ddsense.sweep.progress import Reporter, State, clock, log
from ddsense.sweep.replay import StudyPlan
from ddsense.sweep.stalls import deadline
from ddsense.sweep.worker import run_task


def simulate_study(
    study: Study, out: Path, cluster: ClusterSettings, cores: int, shard: int = 0, shards: int = 1
) -> Effort:
    """Add to the ledger under `out` whatever this shard of the study lacks. No work, no cluster."""
    started = time.monotonic()
    plan = StudyPlan(study, out)
    for notice in plan.notices():
        log.info("%s", notice)
    dispatcher = Dispatcher(study, plan.setups, plan.ledger, plan.cells[shard::shards])
    if not dispatcher.cells_left:
        log.info("Nothing to simulate: the ledger has all the frames.")
        return dispatcher.effort
    log.info("Compiling the kernels, or loading them if this machine has done so before")
    # Compile once, here, and not on every worker at the same time.
    for key, point in dispatcher.samples.items():
        with deadline(cluster.startup_minutes, "the first batch of frames"):
            warm_up(plan.setups[key], point)
    log.info("Simulating %d of %d cells", dispatcher.cells_left, dispatcher.cells)
    with plan.ledger, open_pool(cluster, cores, out / study.name) as pool:
        _sweep(dispatcher, pool, tuple(map(str, module_folders(study))))
    effort = dispatcher.effort
    log.info("Simulated %s frames in %s.", f"{effort.frames:,}", clock(time.monotonic() - started))
    return effort


def _sweep(dispatcher: Dispatcher, pool: Pool, folders: tuple[str, ...]) -> None:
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
