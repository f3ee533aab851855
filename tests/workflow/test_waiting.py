"""What `ddsense check` expects a run to take."""

import pytest

from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping
from ddsense.sweep.compiling import compiling, is_compiled
from ddsense.sweep.dispatch import Dispatcher
from ddsense.sweep.task import perform
from ddsense.system import user_cache
from ddsense.workflow.waiting import expected_wait

STUDY = study_from_mapping(
    {
        "waveform": {"delay_bins": 121, "doppler_bins": 1},
        "grid": {"tpnr_db": 12, "nu_max_hz": [0, 1000], "pdr_db": 0, "mcs": 3},
        "sampling": {"max_frames": 32},
        "schemes": ["ofdm_symbol"],
    }
)


def test_cores_share_the_frames_and_a_slow_machine_stretches_all(tmp_path):
    one, four, slow = (expected_wait(STUDY, tmp_path, *machine) for machine in ((1, 1), (4, 1), (1, 3)))
    assert one.frames == pytest.approx(4 * four.frames) and one.starting == four.starting > one.frames > 0
    assert sum(slow) == pytest.approx(3 * sum(one))


def test_what_has_been_compiled_and_counted_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(user_cache, "cache_folder", lambda: str(tmp_path))
    plan = Plan(STUDY)
    plan.advance(ledger := plan.open_ledger(tmp_path))
    dispatcher = Dispatcher(STUDY, plan.cells, ledger)
    samples = {need.key: need.point for need in plan.cells[0].needs}
    assert not is_compiled("ofdm_symbol")
    with compiling(plan.setups, samples, cores=2, minutes=10) as wait:
        wait()
    assert is_compiled("ofdm_symbol") and not is_compiled("dd_sensing")
    before = expected_wait(STUDY, tmp_path, 1, 1)
    with ledger:
        while task := dispatcher.hand_out(1, 1):
            dispatcher.store(task, perform(task), 0)
    after = expected_wait(STUDY, tmp_path, 1, 1)
    assert before.compiling == after.frames == 0 < before.frames
    assert after.starting < before.starting and after.results == before.results
