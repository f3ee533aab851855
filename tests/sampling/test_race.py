import numpy as np
import pytest
from made_up import PEAK_SE, TARGET, play, true_optimum, waterfalls
from scipy.stats import binom

from ddsense.sampling.best_point import find_optimum
from ddsense.sampling.intervals import bler_interval

CONFIDENCE = 0.8  # low, so that a few hundred seeds can show a lack of coverage
FEW_MCS = (4, 5, 6, 7, 8)


def by_mcs(blers, pdrs):
    return np.tile(np.array(blers)[None, :, None], (pdrs, 1, 1))


LINKS = {
    "waterfall": waterfalls(2.0, pdrs=5)[:, 4:9],
    "many ties": by_mcs([0.01, 0.03, 0.05, 0.4, 0.9], pdrs=30),
    "many just failing": by_mcs([0.01, 0.03, 0.104, 0.108, 0.5], pdrs=30),
    "just passing": by_mcs([0.09, 0.093, 0.096, 0.099, 0.5], pdrs=1),
    "out of order": by_mcs([0.01, 0.3, 0.3, 0.07, 0.5], pdrs=2),
}


@pytest.mark.parametrize("mode", ["dense", "optimum"])
@pytest.mark.parametrize("link", LINKS)
def test_intervals_cover_the_truth_at_their_level(link, mode):
    bler, seeds = LINKS[link], 150
    se_misses, bler_misses = 0, np.zeros(bler.shape, int)
    for seed in range(seeds):
        cell = play(bler, seed, seed % 2 == 1, FEW_MCS, mode=mode, max_frames=1024, confidence=CONFIDENCE)
        optimum = find_optimum(cell)
        assert optimum.se_low <= optimum.se <= optimum.se_high
        se_misses += not optimum.se_low <= true_optimum(bler, cell.peak_se) <= optimum.se_high
        low, high = bler_interval(cell.frames, cell.errors, cell.sampling)
        bler_misses += (bler < low) | (bler > high)
    allowed = binom.isf(1e-3, seeds, 1 - CONFIDENCE)
    assert se_misses <= allowed
    assert bler_misses.max() <= allowed


def test_se_low_allows_for_the_luckiest_of_many():
    """The winner's own interval fails here, which shows that the case is a hard one."""
    bler = by_mcs([0.04], pdrs=200)
    naive = ours = 0
    for seed in range(200):
        cell = play(bler, seed, mcs=(5,), min_frames=1024, max_frames=1024, confidence=CONFIDENCE)
        optimum, truth = find_optimum(cell), true_optimum(bler, cell.peak_se)
        winner = [np.array([counts[optimum.index]]) for counts in (cell.frames, cell.errors)]
        naive += PEAK_SE[5] * (1 - bler_interval(*winner, cell.sampling)[1][0]) > truth
        ours += optimum.se_low > truth
    assert naive > 150
    assert ours <= binom.isf(1e-3, 200, (1 - CONFIDENCE) / 2)


@pytest.fixture(scope="module")
def grid():
    """9 × 9 cells of 9 PDRs and 29 MCSs, from nothing feasible to everything."""
    links = [waterfalls(threshold_db) for threshold_db in np.linspace(-6, 20, 81)]
    return [(bler, play(bler, seed, True, mode="optimum")) for seed, bler in enumerate(links)]


def test_mode_optimum_takes_under_a_thirtieth_of_the_frames(grid):
    assert sum(cell.frames.sum() for _, cell in grid) <= 9 * 9 * 9 * 29 * 2048 / 30


def test_every_optimum_rests_on_many_frames_and_is_within_one_step(grid):
    optima = [(cell, optimum) for _, cell in grid if (optimum := find_optimum(cell)).index]
    assert len(optima) > 70
    for cell, optimum in optima:
        assert cell.frames[optimum.index] == 2048
        peak = PEAK_SE[optimum.index[1]]
        assert optimum.se_low >= (1 - TARGET) * PEAK_SE[0.99 * peak > PEAK_SE].max(initial=0)
        assert optimum.se_high <= PEAK_SE[1.01 * peak < PEAK_SE].min(initial=PEAK_SE[-1])


def test_a_settled_optimum_is_right(grid):
    settled = [(bler, cell, best) for bler, cell in grid if (best := find_optimum(cell)).status == "settled"]
    assert len(settled) > 30
    for bler, cell, best in settled:
        assert bler[best.index] <= TARGET
        assert best.se == pytest.approx(true_optimum(bler, cell.peak_se), rel=0.04)


def test_every_pdr_is_followed_to_its_highest_passing_mcs(grid):
    for _, cell in grid:
        for frames, passing in zip(cell.frames[..., 0], cell.passing[..., 0], strict=True):
            above = np.flatnonzero(passing).max(initial=-1) + 1
            assert above == 29 or frames[above] > 0


@pytest.mark.parametrize("first_of_modulation", [10, 17])
def test_an_mcs_that_passes_above_failing_ones_is_found(first_of_modulation):
    bler = by_mcs([0.0] * (first_of_modulation - 3) + [1.0] * (32 - first_of_modulation), pdrs=3)
    bler[0, first_of_modulation] = 0.01
    optimum = find_optimum(play(bler, seed=1, mode="optimum"))
    assert (optimum.index, optimum.status) == ((0, first_of_modulation, 0), "settled")


@pytest.mark.parametrize("poor_bler", [1.0, 0.3])
@pytest.mark.parametrize("poor", [range(10), range(4, 10), range(10, 17), range(5, 15), range(13, 16), (14,)])
def test_the_optimum_is_found_beyond_mcss_that_a_receiver_is_poor_with(poor, poor_bler):
    for seed, threshold_db in enumerate(np.linspace(6, 16, 4)):
        bler = waterfalls(threshold_db, pdrs=3)
        bler[:, poor] = np.maximum(bler[:, poor], poor_bler)
        cell = play(bler, seed, seed % 2 == 1, mode="optimum", max_frames=1024)
        optimum, truth = find_optimum(cell), true_optimum(bler, cell.peak_se)
        assert optimum.se_low <= truth <= optimum.se_high
        assert optimum.status != "settled" or optimum.se == pytest.approx(truth, rel=0.04)


def test_a_larger_constellation_is_tried_at_every_pdr_and_a_broken_order_skips_nothing():
    bler = by_mcs([0.0] + [1.0] * 28, pdrs=3)
    bler[1, :3], bler[2, 10:13], bler[0, 25] = 0, 0, 0
    cell = play(bler, seed=1, mode="optimum")
    assert find_optimum(cell).index == (0, 25, 0)
    assert cell.out_of_order.any() and cell.frames.all()


def test_an_order_that_fails_at_one_pdr_is_not_relied_on_at_another():
    cell = play(by_mcs([0.0] * 5 + [1.0] * 24, pdrs=3), seed=1, mode="optimum")
    before = find_optimum(cell.at_pdrs([0])).se_high
    cell.errors[1, 8] = 0
    assert before == PEAK_SE[4] < PEAK_SE[27] <= find_optimum(cell.at_pdrs([0])).se_high


def test_a_link_in_order_is_not_said_to_be_out_of_it_and_one_curve_checks_that(grid):
    for _, cell in grid:
        assert not cell.out_of_order.any()
        assert 1 <= cell.frames.all(axis=1).sum() <= 2


def test_dense_measures_every_point_assumes_no_order_and_refines_only_rivals():
    bler = by_mcs([0.0] * 5 + [1.0] * 24, pdrs=3)
    bler[2, 8] = 0.02
    cell = play(bler, seed=2, mode="dense", min_frames=24)
    assert find_optimum(cell).index == (2, 8, 0)
    assert cell.frames[2, 8, 0] == 2048
    assert np.sum(cell.frames == 24) == bler.size - 1


def test_variants_of_other_rates_compete_by_se():
    bler = np.concatenate([by_mcs([0, 0, 0, 1, 1], pdrs=2), by_mcs([0, 0, 1, 1, 1], pdrs=2)], axis=2)
    peak_se = PEAK_SE[list(FEW_MCS), None] * [1.0, 1.3]
    optimum = find_optimum(play(bler, 3, mcs=FEW_MCS, peak_se=peak_se, mode="optimum"))
    assert (optimum.index[1:], optimum.se) == ((1, 1), peak_se[1, 1])


def test_min_errors_follows_each_point_down_its_waterfall():
    bler = by_mcs([1e-7, 1e-3, 1e-2, 0.3, 1.0], pdrs=1)
    cell = play(bler, seed=4, mcs=FEW_MCS, min_errors=50, max_frames=200_000)
    assert cell.frames[0, 0, 0] == 200_000
    assert (cell.errors[0, 1:] >= 50).all()
    assert cell.frames[0, 1, 0] < 200_000
    assert cell.frames[0, 4, 0] == 64


@pytest.mark.parametrize("mode", ["dense", "optimum"])
def test_a_hopeless_cell_is_infeasible_at_once(mode):
    cell = play(by_mcs([1.0] * 29, pdrs=3), seed=5, mode=mode)
    optimum = find_optimum(cell)
    assert (optimum.index, optimum.se, optimum.se_high, optimum.status) == (None, 0, 0, "infeasible")
    assert cell.frames.max() == 16


def test_a_bler_on_the_target_is_unsettled_with_both_outcomes_in_the_interval():
    cell = play(by_mcs([0.0, 0.01, TARGET, 0.9, 1.0], pdrs=1), seed=6, mcs=FEW_MCS, mode="optimum")
    optimum = find_optimum(cell)
    assert optimum.status == "unsettled"
    assert cell.frames[0, 2, 0] == 2048
    assert 0.9 * PEAK_SE[5] <= optimum.se_low < PEAK_SE[5] < 0.9 * PEAK_SE[6] <= optimum.se_high


def test_a_huge_cap_is_not_spent_on_a_clear_case():
    cell = play(by_mcs([0.0, 0.0, 0.02, 0.9, 1.0], pdrs=5), seed=7, mcs=FEW_MCS, max_frames=10**9)
    assert find_optimum(cell).status == "settled"
    assert cell.frames.sum() < 50_000
