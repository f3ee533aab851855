"""Running a study's plan on Dask: cells ask for frames, workers count, the ledger keeps, cells go on."""

import time
from collections import Counter, deque
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ddsense.montecarlo.loop import warm_up
from ddsense.study import Study, module_folders
from ddsense.sweep.backlog import Backlog, Share
from ddsense.sweep.cluster_settings import ClusterSettings
from ddsense.sweep.forecast import Forecast
from ddsense.sweep.ledger import Record
from ddsense.sweep.pool import Pool, explain, open_pool
from ddsense.sweep.progress import Reporter, State, clock, log
from ddsense.sweep.replay import CellPlan, Need, StudyPlan
from ddsense.sweep.worker import Job, Outcome, run_task

# Long enough to hide Dask's cost a task, short enough that an interruption loses little.
TASK_SECONDS = 1.5
SHORTEST_TASK_SECONDS = 0.05
TASKS_PER_WORKER = 2  # one running and one at hand


@dataclass
class Effort:
    """What a run simulated.

    `worker_seconds` is the time spent on frames, summed over the workers. `scheduler_seconds` is the CPU time
    that this process took meanwhile.
    """

    frames: int = 0
    tasks: int = 0
    worker_seconds: float = 0.0
    scheduler_seconds: float = 0.0


def simulate_study(
    study: Study, out: Path, cluster: ClusterSettings, cores: int, shard: int = 0, shards: int = 1
) -> Effort:
    """Add to the ledger under `out` whatever this shard of the study lacks. No work, no cluster."""
    started = time.monotonic()
    plan = StudyPlan(study, out)
    for notice in plan.notices():
        log.info("%s", notice)
    sweep = _Sweep(study, plan, plan.cells[shard::shards])
    if not sweep.unstarted:
        log.info("Nothing to simulate: the ledger has all the frames.")
        return sweep.effort
    log.info(
        "%d of %d cells to simulate. A first run also compiles kernels.",
        len(sweep.unstarted),
        len(sweep.cells),
    )
    # Compile once, here, and not on every worker at the same time.
    for key, point in {need.key: need.point for _, needs in sweep.unstarted for need in needs}.items():
        warm_up(plan.setups[key], point)
    with plan.ledger, open_pool(cluster, cores, out / study.name) as pool:
        sweep.run(pool)
    effort = sweep.effort
    log.info("Simulated %s frames in %s.", f"{effort.frames:,}", clock(time.monotonic() - started))
    return effort


class _Sweep:
    def __init__(self, study: Study, plan: StudyPlan, cells: list[CellPlan]) -> None:
        self.plan, self.cells = plan, cells
        self.unstarted = deque((cell, needs) for cell in cells if (needs := cell.advance(plan.ledger)))
        self.effort = Effort()
        self._folders = tuple(map(str, module_folders(study)))
        self._forecast = Forecast(study)
        self._backlog = Backlog(self._forecast)
        self._awaited: Counter[CellPlan] = Counter()
        self._running: dict[Any, list[Share]] = {}
        self._returned: SimpleQueue[tuple[Any, list[Outcome] | BaseException]] = SimpleQueue()
        self._workers = 0

    def run(self, pool: Pool) -> None:
        started = time.process_time()
        with Reporter(self._state) as reporter:
            while self.unstarted or self._backlog or self._running:
                self._workers = pool.workers()
                self._submit(pool)
                reporter.update()
                try:
                    future, result = self._returned.get(timeout=0.25)
                except Empty:
                    continue
                shares = self._running.pop(future)
                if isinstance(result, BaseException):
                    raise explain(result, shares[0].group.label, shares[0].points[0])
                self._store(shares, result)
                future.release()
        self.effort.scheduler_seconds = time.process_time() - started

    def _submit(self, pool: Pool) -> None:
        slots = self._workers * TASKS_PER_WORKER
        while len(self._running) < slots:
            self._start_cells(slots * TASK_SECONDS)
            if not self._backlog:
                return
            # Towards the end, tasks shrink so that every worker has one.
            seconds = min(max(self._backlog.seconds / slots, SHORTEST_TASK_SECONDS), TASK_SECONDS)
            shares = self._backlog.take(seconds)
            jobs = [
                Job(group.key, self.plan.setups[group.key], points, group.frames)
                for group, points, _ in shares
            ]
            # As a partial, the jobs are opaque to Dask, which would otherwise search them for futures.
            future = pool.client.submit(partial(run_task, jobs, self._folders), pure=False)
            self._running[future] = shares
            future.add_done_callback(self._fetch)

    def _start_cells(self, seconds: float) -> None:
        """Only as many as keep the workers fed, so that cells finish steadily and teach the forecast."""
        while self.unstarted and self._backlog.seconds < seconds:
            first = self.unstarted[0][0]
            while self.unstarted and self.unstarted[0][0].shares_draws_with(first):
                self._request(*self.unstarted.popleft())

    def _request(self, cell: CellPlan, needs: list[Need]) -> None:
        for need in needs:
            self._backlog.add(cell, need)
            self._awaited[cell] += len(need.frames)

    def _fetch(self, future: Any) -> None:
        """Runs in a thread of Dask's: a result that died with its worker must not block the main loop."""
        try:
            self._returned.put((future, future.result()))
        except BaseException as error:  # a cancellation is not an Exception
            self._returned.put((future, error))

    def _store(self, shares: list[Share], outcomes: list[Outcome]) -> None:
        self.effort.tasks += 1
        for (group, points, cells), (counts, seconds) in zip(shares, outcomes, strict=True):
            start, stop = group.frames.start, group.frames.stop
            records = [Record(point, start, stop, count) for point, count in zip(points, counts, strict=True)]
            self.plan.ledger.add(group.key, records)
            frames = len(points) * (stop - start)
            self._forecast.record(group.label, frames, seconds)
            self.effort.frames += frames
            self.effort.worker_seconds += seconds
            for cell in cells:
                self._awaited[cell] -= stop - start
                if not self._awaited[cell]:
                    self._request(cell, cell.advance(self.plan.ledger))

    def _state(self) -> State:
        return State(
            cells_done=sum(cell.finished for cell in self.cells),
            cells=len(self.cells),
            frames=self.effort.frames,
            workers=self._workers,
            seconds_done=self.effort.worker_seconds,
            seconds_left=self._forecast.seconds_left(self.cells),
        )
