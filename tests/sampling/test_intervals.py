import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import binom, binomtest

from ddsense.sampling.intervals import bler_interval, frame_schedule
from ddsense.study.model import Sampling


@pytest.mark.parametrize(
    ("ends", "stages"),
    [
        ((16, 128), (16, 32, 64, 128)),
        ((20, 100), (20, 32, 64, 100)),
        ((1, 40), (1, 16, 32, 40)),
        ((500, 500), (500,)),
    ],
)
def test_the_schedule_has_both_ends_and_the_powers_of_two_between(ends, stages):
    assert frame_schedule(*ends) == stages


def test_a_fixed_number_of_frames_gives_the_clopper_pearson_interval():
    errors = np.array([0, 7, 200])
    low, high = bler_interval(
        np.full(3, 200), errors, Sampling(min_frames=200, max_frames=200, confidence=0.9)
    )
    expected = [binomtest(int(k), 200).proportion_ci(0.9) for k in errors]
    np.testing.assert_allclose(np.c_[low, high], expected, atol=1e-9)


def test_no_frames_give_no_interval():
    assert np.isnan(bler_interval(np.zeros(1, int), np.zeros(1, int), Sampling())).all()


@pytest.mark.parametrize("confidence", [0.8, 0.95])
@pytest.mark.parametrize("bler", [0.003, 0.02, 0.1, 0.37, 0.9])
def test_stopping_at_the_first_miss_still_keeps_the_level(bler, confidence):
    """The exact probability, under the worst stopping rule there is."""
    sampling = Sampling(confidence=confidence)
    unstopped, frames = np.ones(1), 0
    for stage in frame_schedule(sampling.min_frames, sampling.max_frames):
        unstopped = fftconvolve(unstopped, binom.pmf(np.arange(stage - frames + 1), stage - frames, bler))
        low, high = bler_interval(np.full(stage + 1, stage), np.arange(stage + 1), sampling)
        unstopped[(bler < low) | (bler > high)] = 0
        frames = stage
    missed = 1 - unstopped.sum()
    assert (1 - confidence) / 5 < missed <= 1 - confidence
