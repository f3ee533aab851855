"""Claims that the steps of the MCS leave open, decided by paired comparisons on made-up links."""

import math

import pytest
from made_up_cubes import Link, measure, results_of
from scipy.special import ndtr, ndtri

from ddsense.claims import judge_claims
from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"
SCHEMES = {"dd_sensing": {"l_max": 0}, "ofdm": {"type": "ofdm_symbol", "pilot_pattern": "type2"}}


def study(schemes=SCHEMES, **grid):
    return {
        "grid": {"tpnr_db": 12, "nu_max_hz": 0, "pdr_db": 0, "mcs": "all"} | grid,
        "sampling": {"mode": "optimum", "max_frames": 1024},
        "schemes": schemes,
    }


def shannon_db(rate):
    return 10 * math.log10(2**rate - 1)


def links(loss_db):
    """Each needs 12 dB for 1 bit/s/Hz, and follows Shannon's bound from there, but for its loss."""

    def link(label, point, setup):
        needs_db = 12 + shannon_db(setup.build(point).peak_se) + loss_db(label, point)
        return Link(float(ndtr(ndtri(0.1) - (point.tpnr_db - needs_db) / 3)))

    return link


def row_of(claim, mapping, loss_db):
    (row,) = judge_claims(results_of(mapping, links(loss_db))).query("claim == @claim").itertuples()
    return row


@pytest.mark.parametrize(("lead_db", "verdict"), [(0.3, HOLDS), (-0.3, FAILS), (0, UNDECIDED)])
def test_a_lead_of_less_than_one_mcs_is_measured_in_db(lead_db, verdict):
    row = row_of("ofdm_leads_below_500_hz", study(), lambda label, point: -lead_db * (label == "ofdm"))
    assert row.verdict == verdict and row.unit.startswith("dB lead of the baseline for ")
    assert row.low < lead_db < row.high < row.low + 0.31


def test_a_clear_lead_is_measured_only_coarsely():
    mapping = study({"dd_sensing": {"l_max": 0}}, pdr_db=[-6, 0, 6]) | {"sampling": {"max_frames": 64}}
    row = row_of("best_pdr_near_0_db", mapping, lambda label, point: 1.0 * bool(point.pdr_db))
    assert row.verdict == HOLDS and row.low < 1 - shannon_db(0.9) < row.high
    assert row.high - row.low > 0.3


@pytest.mark.parametrize(("spare_db", "verdict"), [(0.3, HOLDS), (-0.3, FAILS)])
def test_a_share_of_the_se_is_judged_at_that_share_of_the_rate(spare_db, verdict):
    loss_db = -shannon_db(0.8) - spare_db
    mapping = study({"dd_sensing": {"l_max": 0}}, nu_max_hz=[0, 2000])
    row = row_of("dd_degrades_marginally", mapping, lambda label, point: loss_db * (point.nu_max_hz > 0))
    assert row.verdict == verdict and row.measured == pytest.approx(spare_db, abs=0.2)


@pytest.mark.parametrize(("spare_db", "verdict"), [(0.3, HOLDS), (-0.3, FAILS)])
def test_each_side_keeps_to_its_pdrs(spare_db, verdict):
    losses_db = {-6: 0, 0: -shannon_db(0.9) - spare_db, 6: 3}
    mapping = study({"dd_sensing": {"l_max": 0}}, pdr_db=list(losses_db))
    row = row_of("best_pdr_near_0_db", mapping, lambda label, point: losses_db[point.pdr_db])
    assert row.verdict == verdict and row.measured == pytest.approx(spare_db, abs=0.2)


def test_the_interval_allows_for_payloads_that_miss_the_claimed_share():
    """On 72 carriers both sides round to 24 bits, so the lower rate's advantage is not measured at all."""
    mapping = study({"dd_sensing": {"l_max": 0}}, nu_max_hz=[0, 2000], tpnr_db=7) | {"waveform": {"prbs": 6}}
    _, (measured,) = measure(mapping | {"sampling": {"max_frames": 16}}, links(lambda label, point: 0))
    (found,) = measured["dd_sensing"].tie_breaks.values()
    assert found.gain_db + found.half_width_db > shannon_db(found.rate) - shannon_db(0.8 * found.rate)


def test_no_frames_go_to_a_claim_that_the_optima_decide():
    _, (measured,) = measure(study(), links(lambda label, point: 8 * (label == "ofdm")))
    assert not any(label.tie_breaks for label in measured.values())


def test_the_optima_of_a_settings_claims_go_to_one_shard():
    plan = Plan(study_from_mapping(study(tpnr_db=[6, 12]) | {"channel": {"rx_antennas": [1, 2]}}))
    shards = [plan.shard(shard, 3) for shard in range(3)]
    assert sorted(cell.number for cells in shards for cell in cells) == list(range(len(plan.cells)))
    assert [sum(getattr(cell, "tpnr_db", 0) == 12 for cell in cells) for cells in shards] == [2, 2, 0]


def test_each_support_has_its_own_verdicts():
    schemes = {
        support: {"type": "dd_sensing", "l_max": 0, "support": support} for support in ("window", "known")
    }
    table = judge_claims(results_of(study(schemes, mcs=4), lambda label, point: Link(0.0)))
    for claim in ("crystallinity", "nmse_formula", "passes_suffice", "dd_degrades_marginally"):
        rows = table[table.claim == claim]
        assert rows.scheme.tolist() == rows.support.tolist() == ["window", "known"]
