"""Frames that a comparison sorts and picks."""

import numpy as np
import pytest
from physics_support import sigma
from scipy.stats import spearmanr

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.batch import draw_paths
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.loop import run_frames, run_picked
from ddsense.montecarlo.setup import Point
from ddsense.study import study_from_mapping

CHANNELS = [{}, {"doppler_spectrum": "jakes", "rx_antennas": 2}, {"model": "HST-SFN"}]


def setup_of(channel, **waveform):
    study = study_from_mapping(
        {
            "waveform": {"prbs": 6} | waveform,
            "channel": channel,
            "grid": {"tpnr_db": 0, "nu_max_hz": 500},
            "schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}},
        }
    )
    return next(iter(study.setups("ofdm_symbol").values()))


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_frames_outcome_does_not_depend_on_those_picked_with_it(channel):
    setup, points = setup_of(channel), [Point(tpnr_db, 500, 0, 9) for tpnr_db in (3, 7)]
    frames = np.sort(np.random.default_rng(1).choice(5000, 200, replace=False))
    failed = run_picked(setup, points, frames.tolist())
    assert 0.1 < failed.mean() < 0.9
    np.testing.assert_array_equal(run_picked(setup, points[1:], frames[::3].tolist()), failed[1:, ::3])


@pytest.mark.parametrize("prefix_us", [4.7, 0.1])
def test_picked_frames_fail_as_often_as_plain_ones_also_past_the_prefix(prefix_us):
    setup, point = setup_of({"delay_spread_ns": 600}, cyclic_prefix_us=prefix_us), Point(24, 500, 0, 20)
    plain = run_frames(setup, [point], 0, 4096)[0].block_errors / 4096
    picked = run_picked(setup, [point], list(range(4096))).mean()
    assert plain > 0.05
    assert abs(picked - plain) < 4 * sigma(plain, 4096)


@pytest.mark.parametrize("channel", CHANNELS)
def test_the_rough_one_taps_are_the_diagonal_but_for_the_ici(channel):
    paths = draw_paths(Channel(**channel), Waveform(), 300, 1, range(2))
    np.testing.assert_allclose(
        paths.one_taps(14, 2, 30), paths.fading(14).diagonal[..., 1::2, 15::30], atol=0.01
    )


def test_a_frames_level_is_its_own_and_foretells_its_failure():
    setup = setup_of({})
    fades = Fades(setup.waveform, setup.channel, setup.seed, 1, 0.6)
    levels = fades.levels(500, range(2000))
    np.testing.assert_array_equal(fades.levels(500, range(37, 1500)), levels[37:1500])
    assert spearmanr(levels, run_picked(setup, [Point(5, 500, 0, 6)], list(range(2000)))[0]).statistic < -0.6
