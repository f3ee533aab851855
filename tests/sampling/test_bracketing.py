"""The search for a required TPNR, on made-up curves."""

import numpy as np
import pytest
from made_up import TARGET, falling, plateau, search, with_hump
from scipy.stats import binom

from ddsense.sampling import crossing

CONFIDENCE = 0.8  # low, so that a hundred seeds can show a lack of coverage
# How far each curve crosses beyond the best, and the scatter of the frames' own thresholds, in dB.
LINKS = {"fading": ([0], 3.0), "steep": ([0.3, 0], 0.25), "near ties": ([0.05, 0, 0.1, 0, 0.02, 1.5], 3.0)}


def interval(state):
    low, high = state.limits()
    return low.min(), high.min()


@pytest.mark.parametrize("shared_draws", [True, False])
@pytest.mark.parametrize("link", LINKS)
def test_the_interval_covers_the_truth_at_its_level(link, shared_draws):
    (offsets, scatter_db), seeds, misses = LINKS[link], 60, np.zeros(2, int)
    for seed in range(seeds):
        truth = 7 + 0.137 * seed
        curves = [falling(truth + offset, scatter_db) for offset in offsets]
        low, high = interval(search(curves, seed, shared_draws, max_frames=1024, confidence=CONFIDENCE))
        assert high - low < 2.5
        misses += [low > truth, high < truth]
    assert misses.max() <= binom.isf(1e-3, seeds, (1 - CONFIDENCE) / 2)


@pytest.mark.parametrize("tolerance_db", [0.25, 0.6])
def test_it_stops_at_the_tolerance_and_spends_its_frames_on_the_best_curves_crossing(tolerance_db):
    for seed in range(8):
        truth = 5.03 + 1.7 * seed
        state = search([falling(truth + offset) for offset in (0, 4, 2, 6)], seed, tolerance_db=tolerance_db)
        (low, high), (tpnrs, frames, errors) = interval(state), state.arrays()
        assert high - low <= 2 * tolerance_db + 1e-6
        assert frames[np.abs(tpnrs - truth) < 1.5, 0].sum() > 0.6 * frames.sum()
        found = crossing.estimate(tpnrs, frames, errors, TARGET, state.limits())[0]
        assert found == pytest.approx(truth, abs=tolerance_db)


@pytest.mark.parametrize(
    ("curve", "limits", "floor"),
    [
        (falling(-9), (-np.inf, 0), False),
        (falling(27), (24, np.inf), False),
        (falling(60), (24, np.inf), False),
        (lambda tpnr_db: -np.expm1(-(10 ** ((21 - tpnr_db) / 10))), (24, np.inf), False),  # flat Rayleigh
        (falling(8, floor=0.3), (24, np.inf), True),
    ],
)
def test_a_curve_that_does_not_cross_is_cheap_and_a_floor_is_told_from_a_slow_fall(curve, limits, floor):
    state = search([curve] * 3, seed=1)
    tpnrs, frames, errors = state.arrays()
    assert interval(state) == limits
    assert crossing.floors(tpnrs, frames, errors, state.sampling).any() == floor
    assert frames.sum() < 4000


def test_a_curve_that_crosses_is_found_beside_ones_that_floor():
    low, high = interval(search([falling(15.1), falling(3, floor=0.2), falling(3, floor=0.6)], seed=2))
    assert low < 15.1 < high <= low + 0.5


@pytest.mark.parametrize(
    ("level", "shared_draws"), [(0.08, True), (0.099, False), (0.101, False), (0.12, True)]
)
def test_the_interval_covers_the_truth_beside_a_plateau(level, shared_draws):
    seeds, misses = 10, 0
    truth = 3 + 0.9 / (1 - level) if level < TARGET else 17 - TARGET / level
    for seed in range(seeds):
        low, high = interval(search([plateau(level)], seed, shared_draws, max_frames=1024))
        misses += not low <= truth <= high
    assert misses <= binom.isf(1e-3, seeds, 0.05)


@pytest.mark.parametrize("height", [0.2, 1.0])
@pytest.mark.parametrize("last_db", [15, 99])
def test_the_lowest_crossing_is_found_below_a_bler_that_rises_again(last_db, height):
    for seed in range(4):
        curves = [with_hump(crossing_db, 9, last_db, height) for crossing_db in (4.1, 5, 6)]
        low, high = interval(search(curves, seed, max_frames=4096))
        assert low < 4.1 < high <= low + 0.5


def test_a_floor_on_the_target_ends_with_a_wide_interval():
    state = search([lambda tpnr_db: max(TARGET, falling(6)(tpnr_db))], seed=3, max_frames=2048)
    low, high = interval(state)
    assert 4 < low <= 6 and high == np.inf
    assert state.arrays()[1].sum() < 40 * 2048
