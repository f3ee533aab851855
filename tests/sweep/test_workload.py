"""The estimate of the time left."""

import pytest

from ddsense.sampling.cells import Kind
from ddsense.sampling.plan import StudyPlan
from ddsense.study import study_from_mapping
from ddsense.sweep.dispatch import Dispatcher
from ddsense.sweep.forecast import Forecast, forecast
from ddsense.sweep.progress import State
from ddsense.sweep.workload import Workload

STUDY = study_from_mapping(
    {
        "waveform": {"delay_bins": 121, "doppler_bins": 1},
        "grid": {"tpnr_db": [6, 12], "nu_max_hz": [0, 2000], "pdr_db": 0, "mcs": [0, 3, 6]},
        "sampling": {"mode": "optimum"},
        "schemes": ["ofdm_symbol", "dd_sensing"],
    }
)


def test_a_run_starts_from_the_estimate_of_check_with_its_searches_for_curves(tmp_path):
    plan = StudyPlan(STUDY, tmp_path)
    assert [cell.kind for cell in plan.cells].count(Kind("ofdm_symbol", is_curves=True)) == 1
    left = Dispatcher(STUDY, plan.setups, plan.ledger, plan.cells).workload.seconds_left()
    assert left == pytest.approx(sum(seconds for _, seconds in forecast(STUDY).values()), rel=1e-3)


def test_one_slow_scheme_shows_that_the_machine_is_slow_for_the_others():
    guess = Forecast(STUDY)
    hint = guess.seconds_per_frame("dd_sensing")
    guess.record("ofdm_symbol", 100, 300 * guess.seconds_per_frame("ofdm_symbol"))
    assert guess.seconds_per_frame("dd_sensing") == pytest.approx(3 * hint)


def test_status_starts_from_the_same_estimate_by_label(tmp_path):
    left = Workload.of(STUDY, StudyPlan(STUDY, tmp_path).cells).frames_left()
    assert left == pytest.approx({label: frames for label, (frames, _) in forecast(STUDY).items()}, rel=1e-3)


@pytest.mark.parametrize(("count", "words"), [(1, "1 frame, 1 worker,"), (2, "2 frames, 2 workers,")])
def test_the_progress_line_counts_in_english(count, words):
    assert words in str(State(0, 4, frames=count, workers=count, seconds_done=1, seconds_left=1))
