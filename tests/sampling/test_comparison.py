"""The comparison's statistics and tuning, on made-up links whose answers are known."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up_frames import FREE_PDRS, Link, World
from scipy.stats import binom

from ddsense.sampling.comparison.participant import Rules
from ddsense.sampling.comparison.sample import half_width
from ddsense.sampling.comparison.steps import Decode
from ddsense.sampling.comparison.strata import Use, find_strata
from ddsense.sampling.comparison.tuning import tune
from ddsense.sampling.measured import Compared
from ddsense.tables.comparison import comparison_table

PAIR = {"a": Link(2.0, luck=1), "b": Link(1.3, luck=2)}
WORLDS = {
    "plain": World(PAIR),
    "failures that the channel does not predict": World({"a": PAIR["a"], "b": Link(1.3, 2, luck_db=2.5)}),
    "a floor near the target": World({"a": PAIR["a"], "b": Link(1.3, 2, floor=0.05)}),
    "rare failures on good channels": World({"a": PAIR["a"], "b": Link(1.3, 2, floor=0.003)}),
    "shared luck": World({"a": Link(2.0, 1, luck_db=2.5), "b": Link(1.7, 1, luck_db=2.5)}),
    "no fading": World(PAIR, fades_db=0),
    "frames of two lengths": World({"a": PAIR["a"], "b": Link(1.3, 2, symbols=14)}),
}
SEEDS, CONFIDENCE = 200, 0.8  # at which misses are common enough to be bounded from below


def misses(world, seeds, tolerance_db=0.15, confidence=CONFIDENCE):
    """Of the gain and of b's TPNR, and the widest interval of a gain."""
    truth, missed, widest = world.required_db("a") - world.required_db("b"), np.zeros(2, int), 0
    for seed in range(seeds):
        a, b = (own.sample for own in world.compare(seed, tolerance_db, confidence=confidence).values())
        widths = np.array([half_width(confidence, a, b), half_width(confidence, b)])
        missed += np.abs([a.tpnr_db - b.tpnr_db - truth, b.tpnr_db - world.required_db("b")]) > widths
        widest = max(widest, widths[0])
    return missed, widest


@pytest.mark.parametrize("name", WORLDS)
def test_intervals_miss_about_as_often_as_they_say(name):
    missed, widest = misses(WORLDS[name], SEEDS, 0.1)
    assert widest <= 0.1
    assert missed.max() <= binom.ppf(0.999, SEEDS, 1 - CONFIDENCE)
    assert missed.min() >= binom.ppf(0.001, SEEDS, 0.11)  # as of intervals a quarter too wide


def test_intervals_cover_in_their_tails_too():
    missed, _ = misses(WORLDS["rare failures on good channels"], 400, confidence=0.95)
    assert missed.min() >= 2
    assert missed.max() <= binom.ppf(0.999, 400, 0.05)


def test_two_schemes_that_almost_never_differ_do_not_seem_to_be_the_same():
    world = World({"a": PAIR["a"], "b": Link(2.0, luck=1, floor=0.0005, floor_luck=3)})
    missed, widest = misses(world, SEEDS)
    assert missed[0] <= binom.ppf(0.999, SEEDS, 1 - CONFIDENCE)
    assert widest <= 0.15
    a, b = (own.sample for own in World({"a": PAIR["a"], "b": PAIR["a"]}).compare(0).values())
    assert a.tpnr_db == b.tpnr_db
    assert half_width(0.95, a, b) > 0.005


def reported(found, tolerance_db=0.1):
    """The table of a made-up comparison."""
    compared = {label: Compared(0.0, 0, 1.0, 100, 1.0, outcome) for label, outcome in found.items()}
    return comparison_table(compared, next(iter(found)), 1, 0.95, tolerance_db)


@pytest.mark.parametrize("weak", [0.08, 0.097, 0.103, 0.12])
def test_intervals_cover_beside_a_plateau_on_either_side_of_the_target(weak):
    world, seeds = World({"a": PAIR["a"]}, fades_db=0.3, weak=weak), 16
    truth = world.required_db("a")
    rows = pd.concat([reported(world.compare(seed, 0.2, 2**13), 0.2) for seed in range(seeds)])
    off_db = np.fmax(rows.tpnr_low - truth, truth - rows.tpnr_high)
    assert (off_db > 0).sum() <= binom.ppf(0.999, seeds, 0.05)
    assert off_db.max() < 0.2
    is_flat = rows.note.str.contains("flat near the target")
    assert set(rows.status[is_flat]) <= {"unsettled"}
    assert is_flat.mean() >= 0.5 if abs(weak - 0.1) < 0.01 else is_flat.mean() <= 0.25


@pytest.mark.parametrize("floor", [0.095, 0.1, 0.102])
def test_a_floor_at_the_target_is_given_up_early_and_the_others_settle(floor):
    world, max_frames = World(PAIR | {"floor": Link(1.0, 3, floor=floor)}), 2**20
    table = reported(world.compare(2, max_frames=max_frames))
    assert list(table.status) == ["settled", "settled", "unsettled"]
    assert "floor" in table.note["floor"]
    assert table.frames["floor"] < max_frames / 4
    assert table.tpnr_low["floor"] < (world.required_db("floor") if floor < 0.1 else math.inf)


def test_a_plain_link_with_few_frames_is_not_called_flat():
    found = [World(PAIR, fades_db=4).compare(seed, 0.01, 512) for seed in range(20)]
    assert not any(outcome.limits_db for each in found for outcome in each.values())


# Every rival is just over the tolerance behind the best, where a wrong choice is likeliest.
NEAR_TIES = {
    "two formats": {"formats": ((0.21, 0.0), (0.0, 0.0))},
    "five formats": {"formats": ((0.21, 0.0),) * 4 + ((0.0, 0.0),)},
    "free PDRs": {"formats": ((0.21, 0.0), (0.0, -11.3), (3.0, 0.0)), "pdrs_db": tuple(FREE_PDRS)},
    "listed PDRs": {"formats": ((0.21, 0.0), (0.0, 2.9)), "pdrs_db": (-3.0, 0.0, 3.0)},
    "a list that must widen": {"formats": tuple((0.21 * abs(n - 4), 0.0) for n in range(7)), "listed": 2},
}


def tuned(link, seed, tolerance_db):
    world, rules = World({"a": link}), Rules(0.1, tolerance_db, 0.95, 2**16, (-30.0, 50.0))
    strata = world.play(find_strata(1, 0.1, rules.max_frames), seed)
    return world.play(tune(world.participants(rules)[0], strata, 6.0), seed)


@pytest.mark.parametrize("name", NEAR_TIES)
def test_tuning_is_within_the_tolerance_of_the_best_in_95_percent_of_seeds(name):
    link, seeds = Link(2.0, 1, luck_db=0.8, has_luck_by_choice=True, **NEAR_TIES[name]), 60
    losses_db = np.array([link.loss_db(tuned(link, seed, 0.2).choice) for seed in range(seeds)])
    assert np.sum(losses_db > 0.2) <= 0.05 * seeds


def test_tuning_that_max_frames_cut_short_is_noted():
    link = Link(2.0, 1, luck_db=2.0, formats=((0.0, 0.0),) * 3, has_luck_by_choice=True)
    assert "tuning stopped" in reported(World({"a": link}).compare(0, 0.05, 1024)).note["a"]


def test_a_choice_is_measured_on_other_frames_than_chose_it():
    asked, link = [], Link(2.0, 1, formats=((0.0, 0.0), (0.0, 0.0)))
    found = World({"a": link}).compare(0, asked=asked)["a"]
    decoded = defaultdict(set)
    for one in (one for one in asked if isinstance(one, Decode)):
        decoded[one.choice, one.tpnr_db] |= set(one.frames.tolist())
    measured = (one for one in asked if isinstance(one, Decode) and one.tpnr_db == found.sample.tpnrs_db[0])
    last = set([*measured][-1].frames.tolist())
    assert len(last) == found.sample.counts.sum()
    assert min(last) >= Use.MEASURING.first_frame(1)
    assert all(last.isdisjoint(own) for (choice, _), own in decoded.items() if choice != found.choice)
    assert found.frames == sum(map(len, decoded.values()))


def test_a_scheme_that_cannot_carry_the_rate_holds_up_no_other():
    alone = World(PAIR).compare(1)
    found = World(PAIR | {"floor": Link(0.0, 3, floor=0.2), "none": Link(0.0, 4, formats=())}).compare(1)
    assert [own.status for own in found.values()] == ["settled", "settled", "infeasible", "infeasible"]
    assert [found[label].frames for label in PAIR] == [own.frames for own in alone.values()]


def test_max_frames_leave_a_comparison_unsettled_with_an_interval_that_says_so():
    a, b = World(PAIR).compare(1, tolerance_db=0.01, max_frames=1024).values()
    assert a.status == b.status == "unsettled"
    assert max(a.sample.counts.sum(), b.sample.counts.sum()) <= 1024
    assert 0.01 < half_width(0.95, a.sample, b.sample) < math.inf


def test_a_target_of_one_in_a_thousand_takes_few_frames():
    world = replace(World(PAIR), target_bler=1e-3)
    a, b = world.compare(1, 0.2).values()
    truth = world.required_db("a") - world.required_db("b")
    assert abs(a.sample.tpnr_db - b.sample.tpnr_db - truth) < half_width(0.999, a.sample, b.sample)
    assert a.status == b.status == "settled"


@pytest.mark.parametrize("fades_db", [0, 3.0])
def test_a_waterfall_runs_from_where_most_frames_fail_to_well_below_the_target(fades_db):
    _, frames, errors = World(PAIR, fades_db).compare(4, waterfalls=True)["a"].waterfall.T
    blers = errors / frames
    assert blers[0] > 0.85 and blers[-1] < 0.1 / 3
    assert np.sum((blers > 0.01) & (blers < 0.97)) >= 4
