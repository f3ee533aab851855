"""Each verdict in all three directions, on links made up to make a claim true, false or too close to call."""

import math

import pytest
from made_up_cubes import Link, results_of, up_to

from ddsense.claims import aliases, judge_claims
from ddsense.claims.nmse import closed_form_db, nmse_curve
from ddsense.claims.verdict import Check, Finding, Interval
from ddsense.claims.wording import CLAIMS
from ddsense.report.figures import draw

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"
DD = {"dd_sensing": {"l_max": 0}}
BOTH = DD | {"ofdm": {"type": "ofdm_symbol", "pilot_pattern": "type2"}}


def study(schemes, frames=1024, **grid):
    return {
        "grid": {"tpnr_db": 12, "nu_max_hz": [0, 2000, 4000], "pdr_db": 0, "mcs": [0, 4, 8, 16]} | grid,
        "sampling": {"min_frames": frames, "max_frames": frames},
        "schemes": schemes,
    }


def judged(claim, results):
    table = judge_claims(results)
    (row,) = table[table.claim == claim].itertuples()
    return row


def by_doppler(dd, ofdm):
    """The highest working MCS of each scheme at 0, 2000 and 4000 Hz."""
    return up_to(lambda label, point: (dd if label == "dd_sensing" else ofdm)[round(point.nu_max_hz / 2000)])


@pytest.mark.parametrize(
    ("claim", "dd", "ofdm", "grid", "verdict"),
    [
        ("ofdm_leads_below_500_hz", (4, 4, 4), (16, 0, 0), {}, HOLDS),
        ("ofdm_leads_below_500_hz", (8, 4, 4), (4, 16, 16), {}, FAILS),
        ("ofdm_leads_below_500_hz", (4, 4, 4), (16, 0, 0), {"nu_max_hz": [500, 2000]}, UNDECIDED),
        ("dd_leads_at_high_mobility", (0, 8, 8), (16, 4, -1), {}, HOLDS),
        ("dd_leads_at_high_mobility", (8, 8, 0), (4, 4, 4), {}, FAILS),
        ("dd_leads_at_high_mobility", (8, -1, -1), (4, -1, -1), {}, FAILS),
        ("dd_leads_at_high_mobility", (8, 8, 8), (4, 4, 4), {"nu_max_hz": [0, 1900]}, UNDECIDED),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, -1, -1), {}, HOLDS),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, 0, -1), {}, FAILS),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, 0, -1), {"mcs": [4, 8]}, UNDECIDED),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, 0, -1), {"nu_max_hz": [0, 4000]}, UNDECIDED),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, 4, 4), {"nu_max_hz": [0, 4000], "mcs": [4, 8]}, FAILS),
        ("dd_degrades_marginally", (8, 8, 7), (0, 0, 0), {"mcs": [4, 7, 8]}, HOLDS),
        ("dd_degrades_marginally", (8, 8, 4), (0, 0, 0), {}, FAILS),
        ("dd_degrades_marginally", (8, 8, 8), (0, 0, 0), {"nu_max_hz": [0, 1000]}, UNDECIDED),
        ("dd_degrades_marginally", (-1, -1, -1), (0, 0, 0), {}, UNDECIDED),
    ],
)
def test_claims_about_spectral_efficiency(claim, dd, ofdm, grid, verdict):
    row = judged(claim, results_of(study(BOTH, **grid), by_doppler(dd, ofdm)))
    assert row.verdict == verdict
    assert verdict != UNDECIDED or "grid" in row.note or "no point" in row.note


@pytest.mark.parametrize(
    ("claim", "dd", "ofdm"),
    [
        ("ofdm_leads_below_500_hz", (4, 4, 4), (16, 0, 0)),
        ("dd_leads_at_high_mobility", (8, 8, 8), (4, 4, 4)),
        ("ofdm_no_mcs_from_2000_hz", (4, 4, 4), (8, 4, 4)),
        ("dd_degrades_marginally", (8, 8, 4), (0, 0, 0)),
    ],
)
def test_the_same_estimates_on_too_few_frames_decide_nothing(claim, dd, ofdm):
    row = judged(claim, results_of(study(BOTH, frames=16), by_doppler(dd, ofdm)))
    assert row.verdict == UNDECIDED and "interval" in row.note


@pytest.mark.parametrize(
    ("best_pdr_db", "pdrs", "verdict"),
    [
        (-3, [-6, -3, 0, 6], HOLDS),
        (-6, [-6, -3, 0, 6], FAILS),
        (-6, [-6, -3, 0], FAILS),
        (0, [-6, -3, 0], UNDECIDED),
        (0, [-3, 0, 3], UNDECIDED),
    ],
)
def test_best_pdr(best_pdr_db, pdrs, verdict):
    link = up_to(lambda label, point: 8 if point.pdr_db == best_pdr_db else 4)
    assert judged("best_pdr_near_0_db", results_of(study(DD, pdr_db=pdrs), link)).verdict == verdict


def formula(point):
    """The paper's closed form in its own terms, for 65 taps."""
    eta = 10 ** (point.pdr_db / 10)
    gamma_p = 10 ** (point.tpnr_db / 10) / (1 + 1 / eta)
    return 65 / 1445 * (1 / eta + 1 / gamma_p)


@pytest.mark.parametrize(
    ("claim", "nmse", "scatter", "verdict"),
    [
        ("nmse_formula", lambda point: formula(point) * (5 if point.nu_max_hz > 2000 else 1.2), 0.1, HOLDS),
        ("nmse_formula", lambda point: formula(point) * (1.3 if point.pdr_db == 20 else 1), 0.1, FAILS),
        ("nmse_formula", lambda point: formula(point) / 1.3, 0.1, FAILS),
        ("nmse_formula", lambda point: formula(point) * 1.2, 2.0, UNDECIDED),
        ("nmse_floor", lambda point: formula(point) * 2, 0.1, HOLDS),
        ("nmse_floor", lambda point: formula(point) / 2, 0.1, FAILS),
        ("nmse_floor", lambda point: 10 * 10 ** (-point.pdr_db / 10), 0.1, FAILS),
        ("nmse_floor", formula, 5.0, UNDECIDED),
        ("nmse_grows_with_doppler", lambda point: 0.01 + point.nu_max_hz * 1e-6, 0.1, HOLDS),
        ("nmse_grows_with_doppler", lambda point: 0.01 - point.nu_max_hz * 1e-6, 0.1, FAILS),
        ("nmse_grows_with_doppler", lambda point: 0.01 + point.nu_max_hz * 1e-8, 0.1, UNDECIDED),
    ],
)
def test_claims_about_the_nmse(claim, nmse, scatter, verdict):
    mapping = study(DD, pdr_db=[0, 20, 30], mcs=4)
    results = results_of(mapping, lambda label, point: Link(0.0, nmse(point), scatter))
    assert judged(claim, results).verdict == verdict


def test_the_nmse_sweep_is_judged_and_more_mcss_do_not_narrow_its_interval():
    def link(label, point):
        return Link(0.0, formula(point))

    one, many = (judged("nmse_formula", results_of(study(DD, mcs=mcs), link)) for mcs in (4, [0, 4, 8, 16]))
    assert one.high - one.low == many.high - many.low > 0
    assert judged("nmse_floor", results_of(study(DD), link)).verdict == UNDECIDED
    sweep = {"sweep": {"type": "dd_sensing", "l_max": 0, "grid": {"mcs": 4, "pdr_db": [0, 20, 30]}}}
    floor = judged("nmse_floor", results_of(study(DD | sweep), link))
    assert (floor.scheme, floor.verdict) == ("sweep", HOLDS)


@pytest.mark.parametrize(
    ("blers", "verdict"),
    [
        ([0.5, 0.2, 0.1, 0.06, 0.05, 0.05], HOLDS),
        ([0.5, 0.45, 0.4, 0.35, 0.2, 0.05], FAILS),
        ([0.054, 0.052, 0.051, 0.05, 0.05, 0.05], UNDECIDED),
        ([0.5, 0.2, 0.1, 0.05], UNDECIDED),
        ([0.0] * 6, UNDECIDED),
    ],
)
def test_passes(blers, verdict):
    mapping = study({"dd_sensing": {"l_max": 0, "iterations": len(blers)}}, mcs=4)
    assert judged("passes_suffice", results_of(mapping, lambda label, point: Link(blers))).verdict == verdict


@pytest.mark.parametrize(
    ("last_nmse", "early_stop", "verdict", "note"),
    [
        ({-10: 0.05, 0: 0.05, 10: 0.05}, False, HOLDS, "it improves at PDR -10, 0, 10 dB"),
        (
            {-10: 9.0, 0: 0.05, 10: 0.1},
            False,
            FAILS,
            "diverge at PDR -10 dB; it improves at PDR 0 dB",
        ),
        ({-10: 0.05, 0: 0.05, 10: 0.12}, False, FAILS, "it worsens slightly at PDR 10 dB"),
        ({-10: 0.05, 0: 0.05, 10: 0.1}, False, UNDECIDED, "too small to tell at PDR 10 dB"),
        ({-10: 0.05, 0: 0.05, 10: 0.05}, True, UNDECIDED, "early_stop: false"),
    ],
)
def test_the_nmse_improving_with_the_passes(last_nmse, early_stop, verdict, note):
    mapping = study({"dd_sensing": {"l_max": 0, "early_stop": early_stop}}, mcs=4, pdr_db=[*last_nmse])
    results = results_of(mapping, lambda label, point: Link(0.0, nmse=0.1, last_nmse=last_nmse[point.pdr_db]))
    row = judged("nmse_improves_with_passes", results)
    assert row.verdict == verdict and note in row.note


def test_the_alias_line_is_computed_from_the_pilot(monkeypatch):
    results = results_of(study(BOTH, mcs=4), by_doppler((4, 4, 4), (4, 4, 4)))
    assert judged("alias_line", results).verdict == HOLDS
    true_pilot = aliases.pilot_spectrum
    monkeypatch.setattr(aliases, "pilot_spectrum", lambda carriers, root: true_pilot(carriers, root + 1))
    for root, verdict in [(8, FAILS), (5, UNDECIDED)]:
        results.waveform = results.waveform.model_copy(update={"zc_root": root})
        assert judged("alias_line", results).verdict == verdict
    aliases.auto_ambiguity_peaks.cache_clear()


def test_crystallinity_is_computed_from_the_stored_support():
    results = results_of(study(DD, mcs=4), by_doppler((4, 4, 4), ()))
    assert judged("crystallinity", results).verdict == HOLDS
    results.cubes[0].data.l_max[:] = 4  # reaches the aliases at (1, -7) and (-1, 7)
    row = judged("crystallinity", results)
    assert (row.verdict, row.measured) == (FAILS, 2)


def test_each_baseline_and_each_tpnr_has_its_verdict():
    highest = {"dd_sensing": lambda point: 8, "ofdm": lambda point: 16 if point.tpnr_db > 12 else 0}
    schemes = BOTH | {"slot": {"type": "ofdm_slot", "pilot_pattern": "type2", "dmrs_symbols": 4}}
    link = up_to(lambda label, point: highest.get(label, lambda point: 16)(point))
    table = judge_claims(results_of(study(schemes, tpnr_db=[6, 11, 18]), link))
    rows = table[table.claim == "dd_leads_at_high_mobility"]
    assert rows[["baseline", "tpnr_db", "verdict", "by_tpnr"]].values.tolist() == [
        ["ofdm", 11, HOLDS, "holds at 6, 11 dB; does not hold at 18 dB"],
        ["slot", 11, FAILS, "does not hold at 6, 11, 18 dB"],
    ]


@pytest.mark.parametrize("schemes", [DD, {"perfect_csi": {}}, {"ofdm_symbol": {}}])
def test_every_claim_is_listed_and_says_what_the_study_lacks(schemes):
    table = judge_claims(results_of(study(schemes, nu_max_hz=0, mcs=4), up_to(lambda label, point: 4)))
    assert table.claim.tolist() == list(CLAIMS)
    assert table[table.verdict == UNDECIDED].note.all()
    lacking = "ofdm_symbol or ofdm_slot" if schemes == DD else "dd_sensing"
    assert table.set_index("claim").note["dd_leads_at_high_mobility"].endswith(lacking)


def test_a_missing_interval_decides_nothing_and_one_refutation_outweighs_the_rest():
    good, bad = (Check("", Interval(value, value - 1, value + 1), "", above=0) for value in (2, -2))
    unknown = Check("", Interval(2, math.nan, math.nan), "", above=0)
    assert Finding([good, unknown]).verdict == UNDECIDED
    assert Finding([good, bad, unknown], gap="a gap").verdict == FAILS
    assert Finding([good, bad, unknown]).weakest is bad


def test_an_automatic_l_max_is_judged_by_the_support_of_each_point():
    def as_the_closed_form(label, point, setup):
        support = setup.build(point).support
        return Link(0.0, nmse=10 ** (closed_form_db(support.size, 1445, point.tpnr_db, point.pdr_db) / 10))

    mapping = study({"dd_sensing": {"l_max": None}}, mcs=4, nu_max_hz=[0, 2000], pdr_db=[-10, 20, 30])
    results = results_of(mapping, as_the_closed_form)
    assert nmse_curve(results.cubes[0], 12, 2000).support_taps.tolist() == [65, 195, 195]
    assert judged("nmse_formula", results).verdict == HOLDS
    assert "l_max = 1" in judged("crystallinity", results).where
    assert "same support" in judged("nmse_grows_with_doppler", results).note


def test_the_passes_are_judged_and_drawn_at_one_mcs_for_all_pdrs():
    """The frames go to MCS 8 where it is near the target, and there alone its passes do harm."""

    def link(label, point):
        return Link(0.1, last_nmse=0.2) if (point.mcs, point.pdr_db) == (8, 0) else Link(1.0, last_nmse=0.05)

    mapping = study({"dd_sensing": {"l_max": 0, "early_stop": False}}, mcs=[4, 8], pdr_db=[-3, 0])
    results = results_of(mapping | {"sampling": {"min_frames": 64}}, link)
    sensed = draw(results, "gain_per_pass").table.tail(2 * results.cubes[0].passes)
    assert set(sensed.pdr_db) == {-3, 0} and set(sensed.mcs) == {8}
    assert judged("nmse_improves_with_passes", results).where.endswith("PDR 0 dB, MCS 8")
