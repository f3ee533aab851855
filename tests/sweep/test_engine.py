"""The plan on real Dask workers."""

import logging
import time
from copy import deepcopy

import pytest
from distributed import LocalCluster

from ddsense.cluster.pool import open_pool
from ddsense.cluster.settings import ClusterSettings
from ddsense.montecarlo.loop import run_frames
from ddsense.sampling.plan import Plan, measure
from ddsense.study import study_from_mapping
from ddsense.sweep.engine import simulate_plan

BASE = {
    "waveform": {"delay_bins": 121, "doppler_bins": 1},
    "grid": {"tpnr_db": [8, 16], "nu_max_hz": [0, 2000], "pdr_db": [-3, 3], "mcs": [0, 3, 6, 9, 10, 13]},
    "sampling": {"mode": "dense", "max_frames": 128},  # in which no two cells share a point
    "schemes": {"ofdm_symbol": {}, "dd_sensing": {}},
}


@pytest.fixture(scope="module", autouse=True)
def grids_alone():
    """Without the comparison that a study's answer rests on, whose frames test_comparisons.py counts."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ddsense.sampling.plan._answers", lambda *_: [])
        yield


def study(**blocks):
    given = deepcopy(BASE)
    for block, keys in blocks.items():
        given[block] |= keys
    return study_from_mapping(given)


def simulate_study(study, *where, **how):
    return simulate_plan(Plan(study), *where, **how)


def counts(study, out):
    return {
        (label, *at): c
        for label, measured in measure(study, out)[0].items()
        for at, c in measured.counts.items()
    }


def frames(study, out):
    return sum(count.frames for count in counts(study, out).values())


def loopback_cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


@pytest.fixture(scope="module")
def existing():
    with loopback_cluster(1) as cluster:
        yield ClusterSettings(cluster="scheduler", scheduler=cluster.scheduler_address)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    out = tmp_path_factory.mktemp("reference")
    simulate_study(study(), out, ClusterSettings(), cores=2)
    return counts(study(), out)


def test_counts_are_those_of_the_plain_loop(reference):
    refined = [(at, count) for at, count in reference.items() if count.frames == 128]
    assert len(refined) >= 6
    for (label, variant, point), count in refined[::3]:
        assert run_frames(study().setups(label)[variant], [point], 0, 128) == [count]


def test_one_worker_and_two_agree_and_simulate_nothing_spare(reference, tmp_path):
    effort = simulate_study(study(), tmp_path, ClusterSettings(), cores=1)
    assert counts(study(), tmp_path) == reference
    assert effort.frames == frames(study(), tmp_path)


def test_shards_add_up_to_the_study(reference, existing, tmp_path):
    for shard in range(3):
        with pytest.raises(ValueError, match="lacks counts"):
            measure(study(), tmp_path)
        simulate_study(study(), tmp_path, existing, 1, shard, 3)
    assert counts(study(), tmp_path) == reference


def test_an_earlier_study_changes_nothing(reference, existing, tmp_path):
    earlier = study(sampling={"mode": "dense", "min_frames": 24, "max_frames": 200})
    simulate_study(earlier, tmp_path, existing, 1)
    effort = simulate_study(study(), tmp_path, existing, 1)
    assert counts(study(), tmp_path) == reference
    assert effort.frames < frames(study(), tmp_path)


@pytest.mark.parametrize(
    "more",
    [
        {"grid": {"tpnr_db": [8, 12, 16]}},
        {"grid": {"pdr_db": [-3, 0, 3]}},
        {"sampling": {"max_frames": 256}},
        {"schemes": {"perfect_csi": {}}},
    ],
    ids=["tpnr", "pdr", "frames", "scheme"],
)
def test_a_larger_study_simulates_only_what_is_new(more, reference, existing, tmp_path):
    simulate_study(study(), tmp_path, existing, 1)
    effort = simulate_study(study(**more), tmp_path, existing, 1)
    had = {at: count.frames for at, count in reference.items()}
    new = sum(max(count.frames - had.get(at, 0), 0) for at, count in counts(study(**more), tmp_path).items())
    assert effort.frames == new > 0


def test_a_finished_study_needs_no_cluster(existing, tmp_path, caplog):
    simulate_study(study(), tmp_path, existing, 1)
    absent = ClusterSettings(cluster="scheduler", scheduler=str(tmp_path / "absent.json"))
    with caplog.at_level(logging.INFO, "ddsense"):
        assert simulate_study(study(), tmp_path, absent, 1).frames == 0
    assert "Nothing to simulate" in caplog.text
    with pytest.raises(FileNotFoundError, match=r"absent\.json does not exist"):
        simulate_study(study(), tmp_path / "fresh", absent, 1)


def test_no_workers_is_an_error_with_advice(tmp_path):
    with loopback_cluster(0) as cluster:
        settings = ClusterSettings(
            cluster="scheduler", scheduler=cluster.scheduler_address, worker_wait_minutes=0.03
        )
        with pytest.raises(TimeoutError, match=r"no Dask workers.*dask worker ADDRESS"):
            simulate_study(study(), tmp_path, settings, 1)


@pytest.mark.slow
def test_a_scheduler_that_goes_away_is_an_error(tmp_path):
    with loopback_cluster(0) as cluster:
        settings = ClusterSettings(
            cluster="scheduler", scheduler=cluster.scheduler_address, worker_wait_minutes=0.1
        )
        with pytest.raises(ConnectionError, match="was lost"), open_pool(settings, 1, tmp_path) as pool:
            cluster.close()
            while pool.workers() == 0:
                time.sleep(0.1)
