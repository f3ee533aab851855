"""A SIMULATION of up to thousands of workers behind one scheduler.

python -m benchmarks.scale.virtual_workers [--study FILE] [--workers N,N,...]

The planner, the dispatcher, pickling and the ledger are real, and their CPU time is charged as it is spent.
What a frame, a Dask task and a worker's heartbeat cost is measured first, on this machine. Workers are
virtual and their counts made up. A network's delays are left out, and so is any cost of Dask's that grows
with the number of workers, apart from their heartbeats.
"""

import argparse
import heapq
import itertools
import pickle
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import Worker
from distributed.scheduler import heartbeat_interval

from benchmarks.common.made_up import made_up_frames
from benchmarks.common.timing import hardware, least_seconds
from ddsense.cluster.pool import Pool
from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.starting import open_cluster
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sampling.plan import Plan
from ddsense.study import Study, read_study, study_from_mapping
from ddsense.sweep.dispatch import Dispatcher
from ddsense.sweep.task import perform

LARGE = {
    "grid": {
        "tpnr_db": np.linspace(0, 24, 49).tolist(),
        "nu_max_hz": "0:40:4000",
        "pdr_db": [-6, -3, 0],
        "mcs": "all",
    },
    "sampling": {"mode": "optimum", "min_frames": 64, "max_frames": 32768},
    "schemes": {"dd_turbo": {}, "ofdm_slot": {"pilot_pattern": "type2", "dmrs_symbols": 2}},
}
PAYLOAD_BYTES = 100_000  # each way
REPEATS = 200


class Costs(NamedTuple):
    """In CPU-seconds. `frame` is by the scheme's type, or of sorting a slot's channel."""

    frame: dict[str, float]
    task: float
    heartbeat: float


def measure_costs(study: Study) -> Costs:
    with tempfile.TemporaryDirectory() as scratch:
        setups = {own.scheme_type: own for label in study.schemes for own in study.setups(label).values()}
        frame = {
            name: least_seconds(partial(run_frames, setup, [Point(12.0, 2000.0, -3.0, 6)], 0, 256)) / 256
            for name, setup in setups.items()
        }
        fades = Fades(study.waveform, study.channel, study.seed, 14, 1.0)
        frame["sorting"] = least_seconds(partial(fades.levels, 2000.0, range(4096))) / 4096
        with open_cluster(ClusterSettings(), 2, Path(scratch)) as cluster:
            pool, started = Pool(cluster, ClusterSettings()), time.process_time()
            for _ in range(REPEATS):
                pool.submit(partial(bytes, bytes(PAYLOAD_BYTES)), "a task")
                while not list(pool.results(1.0)):
                    pool.workers()
            task, started = (time.process_time() - started) / REPEATS, time.process_time()
            workers = len(cluster.client.run(beat))
            return Costs(frame, task, (time.process_time() - started) / (workers * REPEATS))


async def beat(dask_worker: Worker) -> None:
    for _ in range(REPEATS):
        await dask_worker.heartbeat()


class Simulation:
    """`now` is the scheduler's clock: it does one thing at a time."""

    def __init__(self, costs: Costs, workers: int) -> None:
        self.costs, self.workers = costs, workers
        self.speed = 1 - costs.heartbeat * workers / heartbeat_interval(workers)
        self.now = self.scheduler_seconds = self._on_worker = 0.0

    def run(self, dispatcher: Dispatcher) -> None:
        running: list = []
        order = itertools.count()
        while dispatcher.forecast.cells_left:
            while idle := self.workers - len(running):
                started = time.thread_time()
                if not (task := dispatcher.hand_out(self.workers, idle)):
                    break
                sent = pickle.dumps(task)
                self._charge(started)
                seconds, returned = self._work(sent)
                heapq.heappush(running, (self.now + seconds, next(order), self.now, task, returned))
            self.now = max(self.now, running[0][0])
            while running and running[0][0] <= self.now:
                _, _, sent_at, task, returned = heapq.heappop(running)
                started = time.thread_time()
                dispatcher.store(task, pickle.loads(returned), self.now - sent_at)
                self._charge(started)

    def _charge(self, started: float) -> None:
        """Dask's cost is halved between a task's way out and its way back."""
        seconds = (time.thread_time() - started + self.costs.task / 2) / self.speed
        self.now += seconds
        self.scheduler_seconds += seconds

    def _work(self, sent: bytes) -> tuple[float, bytes]:
        """A worker's planning takes its time, but does not count as busy."""
        self._on_worker, started = 0.0, time.thread_time()
        returned = pickle.dumps(perform(pickle.loads(sent), self._count, lambda: self._on_worker))
        return self._on_worker + time.thread_time() - started, returned

    def _count(
        self, setup: Setup | Fades, points: Sequence[Point], frames: Sequence[int]
    ) -> list[Counts | bytes]:
        kind = setup.scheme_type if isinstance(setup, Setup) else "sorting"
        self._on_worker += len(points) * len(frames) * self.costs.frame[kind]
        return [made_up_frames(setup, point, frames) for point in points]


def compare(name: str, study: Study, counts: list[int]) -> None:
    costs, times = measure_costs(study), []
    frames = ", ".join(f"{kind} {1e6 * seconds:.0f} µs" for kind, seconds in costs.frame.items())
    print(
        f"\n{name}: a task {1e3 * costs.task:.1f} ms, a heartbeat {1e3 * costs.heartbeat:.1f} ms, "
        f"a frame: {frames}"
    )
    print("workers   cells  seconds   busy  mean task  scheduler's load")
    for workers in counts:
        with tempfile.TemporaryDirectory() as out:
            plan, simulation = Plan(study), Simulation(costs, workers)
            with plan.open_ledger(Path(out)) as ledger:
                plan.advance(ledger)
                simulation.run(dispatcher := Dispatcher(study, plan.cells, ledger))
        effort, seconds = dispatcher.effort, simulation.now
        times.append(seconds)
        print(
            f"{workers:7} {len(plan.cells):7} {seconds:8.1f} "
            f"{effort.worker_seconds / workers / seconds:6.1%} "
            f"{effort.worker_seconds / effort.tasks:8.2f} s {simulation.scheduler_seconds / seconds:17.0%}",
            flush=True,
        )
    if len(times) > 1:
        worst = max(later / earlier for earlier, later in itertools.combinations(times, 2))
        print(f"more workers take at most {worst:.2f} times as long as fewer (target: 1 or less)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", help="a study of your own, in place of `paper` and a large one")
    parser.add_argument("--workers", default="500,1000,2000")
    options = parser.parse_args()
    counts = sorted(map(int, options.workers.split(",")))
    print(f"A simulation, with costs measured on {hardware()}")
    print("Target: 1,000 workers are 80 % busy or more on the large study.")
    compare(options.study or "paper", read_study(options.study or "paper"), counts)
    if not options.study:
        compare("large", study_from_mapping(LARGE), counts)
