"""The estimate of the time left."""

import pytest

from ddsense.ledger.records import Records
from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping
from ddsense.sweep.first_guess import first_guess
from ddsense.sweep.forecast import Forecast, FrameTimes
from ddsense.sweep.progress import State

STUDY = study_from_mapping(
    {
        "waveform": {"delay_bins": 121, "doppler_bins": 1},
        "grid": {"tpnr_db": [6, 12], "nu_max_hz": [0, 2000], "pdr_db": 0, "mcs": [0, 3, 6]},
        "sampling": {"mode": "optimum"},
        "schemes": ["ofdm_symbol", "dd_sensing"],
    }
)


def test_a_run_starts_from_the_estimate_of_check():
    plan, guessed = Plan(STUDY), first_guess(STUDY)
    plan.advance(Records([]))
    forecast = Forecast(STUDY, plan.cells)
    assert forecast.seconds_left() == pytest.approx(sum(seconds for _, seconds in guessed.values()), rel=1e-3)
    assert forecast.frames_left() == pytest.approx(
        {label: own[0] for label, own in guessed.items()}, rel=1e-3
    )


def test_one_slow_scheme_shows_that_the_machine_is_slow_for_the_others():
    times = FrameTimes(STUDY)
    hint = times["dd_sensing"]
    times.record("ofdm_symbol", 100, 300 * times["ofdm_symbol"])
    assert times["dd_sensing"] == pytest.approx(3 * hint)


@pytest.mark.parametrize(("count", "words"), [(1, "1 frame, 1 worker,"), (2, "2 frames, 2 workers,")])
def test_the_progress_line_counts_in_english(count, words):
    assert words in str(State(0, 4, frames=count, workers=count, seconds_done=1, seconds_left=1))


def test_the_estimate_grows_with_the_retransmissions():
    def seconds(most):
        return first_guess(study_from_mapping({"schemes": {"ofdm_slot": {"max_transmissions": most}}}))

    once, twice, four_times = (seconds(most)["ofdm_slot"][1] for most in (1, 2, 4))
    assert 2 * once < twice < four_times
