"""Handing out work, with the real planner and ledger. Workers are virtual, and their counts made up."""

import heapq
import itertools
import pickle
import zlib
from collections import Counter

import pytest
from made_up import store

from ddsense.ledger.records import Record, Records
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.loop import SchemeError
from ddsense.montecarlo.setup import Point
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping
from ddsense.sweep.dispatch import Dispatcher
from ddsense.sweep.task import perform

STUDY = {
    "waveform": {"delay_bins": 121, "doppler_bins": 1},
    "grid": {"tpnr_db": [6, 10, 14], "nu_max_hz": [0, 2000], "pdr_db": [-3, 3], "mcs": [0, 3, 6, 9, 13]},
    "sampling": {"mode": "optimum", "max_frames": 256},
    "schemes": {"ofdm_symbol": {"pilot_pattern": ["type1", "type2"]}},
}


def made_up(point, start, stop):
    share = 2 ** (point.mcs - point.tpnr_db - 2 + point.pdr_db / 6)
    errors = sum(zlib.crc32(b"%d" % frame) < share * 2**32 for frame in range(start, stop))
    return Counts(stop - start, (errors,), (0,), 0, 0, 0, (0, 0, 0))


def grid_plan(study):
    """Without the comparison, which is never sent to a worker."""
    plan = Plan(study)
    plan.cells = [cell for cell in plan.cells if isinstance(cell, GridCell)]
    return plan


class Sweep:
    """Tasks and what was done are pickled, as on their way through Dask."""

    def __init__(self, out, seconds_per_frame=0.01, cells=None, **changes):
        self.study, self.out = study_from_mapping(STUDY | changes), out
        self.seconds_per_frame, plan = seconds_per_frame, grid_plan(self.study)
        plan.cells = cells(plan) if cells else plan.cells
        self.ledger = plan.open_ledger(out)
        plan.advance(self.ledger)
        self.dispatcher = Dispatcher(self.study, plan.cells, self.ledger)
        self.simulated, self.calls, self.tasks = Counter(), [], []
        self.now = self.clock = 0.0

    def count(self, setup, points, frames):
        start, stop = frames.start, frames.stop
        self.calls.append(points)
        self.simulated.update(itertools.product([repr(setup.options)], points, range(start, stop)))
        self.clock += len(points) * (stop - start) * self.seconds_per_frame
        return [made_up(point, start, stop) for point in points]

    def run(self, workers, delay=0.0):
        running = []
        with self.ledger:
            while self.dispatcher.forecast.cells_left:
                while (idle := workers - len(running)) and (given := self.dispatcher.hand_out(workers, idle)):
                    self.clock = self.now
                    outcome = perform(pickle.loads(pickle.dumps(given)), self.count, lambda: self.clock)
                    self.tasks.append((given, self.clock - self.now))
                    heapq.heappush(
                        running, (self.clock + delay, len(self.tasks), self.now, given, pickle.dumps(outcome))
                    )
                self.now, _, sent_at, given, returned = heapq.heappop(running)
                self.dispatcher.store(given, pickle.loads(returned), self.now - sent_at)
        assert not running
        return self

    def frames_used(self):
        plan = grid_plan(self.study)
        plan.advance(plan.open_ledger(self.out))
        assert all(cell.finished for cell in plan.cells)
        return sum(cell.frames for cell in plan.cells)


@pytest.mark.parametrize("mode", ["optimum", pytest.param("threshold", marks=pytest.mark.slow)])
def test_any_number_of_workers_simulates_just_what_the_cells_use_and_more_finish_sooner(tmp_path, mode):
    sampling = {"mode": mode, "max_frames": 256}
    sweeps = [Sweep(tmp_path / str(workers), sampling=sampling).run(workers) for workers in (1, 8, 1000)]
    for sweep in sweeps:
        assert sweep.simulated == sweeps[0].simulated
        assert sweep.dispatcher.effort.frames == sweep.frames_used() == sweep.simulated.total()
        assert sweep.dispatcher.forecast.seconds_left() == 0
    assert all(fewer.now > more.now for fewer, more in itertools.pairwise(sweeps))


def test_one_long_cell_is_spread_over_the_workers(tmp_path):
    grid, sampling = (
        {"tpnr_db": 6, "nu_max_hz": 0, "pdr_db": 0, "mcs": 3},
        {"mode": "dense", "min_frames": 32768},
    )
    sweep = Sweep(tmp_path, grid=grid, sampling=sampling).run(32)
    assert sweep.dispatcher.effort.worker_seconds / sweep.now > 20
    crowd = Sweep(tmp_path / "crowd", grid=grid, sampling=sampling).run(1000)
    assert len(crowd.tasks) < 500  # a task for each idle worker would cost the dispatcher more than it saves


@pytest.mark.slow
def test_a_cell_that_would_end_last_is_spread_before_workers_fall_idle(tmp_path):
    def cells(plan):
        return [Wanderer(plan, batches=200), *plan.cells]

    grid = STUDY["grid"] | {"tpnr_db": 10, "nu_max_hz": "0:250:2000"}
    sweep = Sweep(tmp_path, cells=cells, grid=grid).run(4)
    first_spread = next(number for number, (task, _) in enumerate(sweep.tasks) if task.needs)
    assert first_spread < len(sweep.tasks) / 4


def test_no_task_risks_more_than_30_seconds(tmp_path):
    sweep = Sweep(tmp_path, seconds_per_frame=1.0).run(2000)
    assert 16 <= max(seconds for _, seconds in sweep.tasks) < 30


def test_tasks_grow_to_hide_a_slow_round_trip(tmp_path):
    sweep = Sweep(tmp_path, seconds_per_frame=0.05).run(1, delay=0.5)
    assert sweep.dispatcher.effort.worker_seconds / sweep.now > 0.9  # tasks of 1.5 s would give 0.75


def test_while_cells_are_plenty_workers_plan_them_and_share_their_draws(tmp_path):
    sweep = Sweep(tmp_path, seconds_per_frame=1e-3).run(1)
    assert not any(task.needs for task, _ in sweep.tasks)
    assert sum(map(len, sweep.calls)) > 5 * len(sweep.tasks)
    assert any(len({point.tpnr_db for point in points}) == 3 for points in sweep.calls)


@pytest.mark.parametrize("workers", [1, 100])
def test_stored_counts_are_used_wherever_a_cell_is_planned(tmp_path, workers):
    whole = Sweep(tmp_path / "whole").run(1)
    (file,) = (tmp_path / "whole" / "ledger").iterdir()
    (tmp_path / "part" / "ledger").mkdir(parents=True)
    kept = file.read_bytes().splitlines(keepends=True)[::2]
    (tmp_path / "part" / "ledger" / file.name).write_bytes(b"".join(kept))
    lacking = 0
    for cell in grid_plan(whole.study).cells:  # each by itself, with all that is stored
        records = Records(kept)
        while cell.advance(records) or cell.needs:
            for need in cell.needs:
                cell.add(need, made_up(need.point, need.frames.start, need.frames.stop))
                lacking += len(need.frames)
    rest = Sweep(tmp_path / "part").run(workers)
    assert rest.frames_used() == whole.simulated.total() > rest.simulated.total() == lacking > 0


class Wanderer(GridCell):
    """A cell that turns to another setup and TPNR in each round."""

    status = "settled"

    def __init__(self, plan, batches=4):
        super().__init__(plan.cells[0].choices, 0.0)
        variants, self.number, self.stop = list(self.choices.keys), len(plan.cells) + 1, 16 * batches
        self.places = [(variants[n % 2], Point(n / 2, 0.0, -3.0, 3)) for n in range(6)]

    def _next_round(self):
        return {self.places.pop(): self.stop} if self.places else {}


@pytest.mark.parametrize("workers", [1, 8])
def test_a_cell_may_turn_to_any_setup_and_tpnr(tmp_path, workers):
    plan = grid_plan(study_from_mapping(STUDY))
    with plan.open_ledger(tmp_path) as ledger:
        for variant, point in Wanderer(plan).places[::2]:
            store(
                ledger, Record(plan.cells[0].choices.keys[variant], point, range(64), made_up(point, 0, 64))
            )
    sweep = Sweep(tmp_path, cells=lambda plan: [Wanderer(plan)]).run(workers)
    assert Counter(point.tpnr_db for _, point, _ in sweep.simulated) == {0.5: 64, 1.5: 64, 2.5: 64}


def test_a_task_that_fails_keeps_what_it_had_counted(tmp_path):
    class Failing(Sweep):
        def count(self, *arguments):
            if len(self.calls) == 3:
                raise SchemeError("on purpose")
            return super().count(*arguments)

    failing = Failing(tmp_path, seconds_per_frame=1e-5)
    with pytest.raises(SchemeError, match="on purpose"):
        failing.run(1)
    assert failing.simulated and not failing.simulated & Sweep(tmp_path).run(1).simulated
