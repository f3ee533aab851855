"""Required TPNRs of made-up links whose BLER is flat, rises again, or is out of order among the MCSs."""

import numpy as np
import pytest
from made_up import falling, plateau, with_hump
from made_up_cubes import Link, results_of

from ddsense.tables.between_rates import needed
from ddsense.tables.required import required_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MODES = ["threshold", "dense", "optimum"]


def measured(mode, curve_of, mcs, tpnr_db="0:0.5:20", seed=None, **sampling):
    """Returns the results of a link whose BLER against TPNR is `curve_of(mcs)`."""
    mapping = {
        "grid": {"tpnr_db": tpnr_db, "nu_max_hz": 0, "pdr_db": 0, "mcs": mcs},
        "sampling": {"mode": mode, "max_frames": 2048} | sampling,
        "schemes": {"ofdm": {"type": "ofdm_symbol", "pilot_pattern": "type2"}},
    }
    luck = None if seed is None else {"ofdm": np.random.default_rng(seed).random(2048)}
    return results_of(mapping, lambda _, point: Link(float(curve_of(point.mcs)(point.tpnr_db))), luck)


@pytest.fixture(autouse=True)
def without_comparisons(monkeypatch):
    monkeypatch.setattr("ddsense.sampling.plan._answers", lambda *_: [])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("level", "truth"), [(0.099, 4.0), (0.101, 16.01)])
def test_a_plateau_beside_the_target_leaves_a_wide_interval(mode, level, truth):
    for seed in range(2):
        (row,) = required_table(measured(mode, lambda _: plateau(level), 7, seed=seed)).itertuples()
        assert row.status == "unsettled" and row.tpnr_low < truth < row.tpnr_high


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("first_db", "last_db"), [(8, 14), (8, 99), (17, 99)])
def test_a_bler_that_rises_again_gives_its_lowest_crossing_and_says_so(mode, first_db, last_db):
    (row,) = required_table(measured(mode, lambda _: with_hump(4.2, first_db, last_db, 0.5), 7)).itertuples()
    assert row.status == "rises" and 3 < row.tpnr_low < 4.2 < row.tpnr_high < 5.5


def test_a_dip_that_got_few_frames_is_not_passed_over():
    """In the dip MCS 8 carries more, so MCS 7 gets too few frames there to be shown to pass."""
    curves = {7: with_hump(4.2, 8, 14, 1.0), 8: with_hump(4.2, 8, 99, 1.0)}
    row = required_table(measured("dense", curves.get, [7, 8])).iloc[0]
    assert row.status == "rises" and row.tpnr_low < 4.2 < row.tpnr_high


@pytest.mark.parametrize("loss_db", [1.5, 6])
def test_an_mcs_that_is_out_of_order_borrows_no_limit(loss_db):
    def needs_db(mcs):
        return 0.7 * mcs + 0.1 + loss_db * (mcs in (5, 6))

    results = measured("optimum", lambda mcs: falling(needs_db(mcs), 0.2), "3:9", "0:0.5:12")
    table = required_table(results)
    truth = table.mcs.map(needs_db)
    assert not ((table.tpnr_low > truth) | (table.tpnr_high < truth)).any()
    assert table.tpnr_low.notna().all()


def test_limits_that_rest_on_other_mcss_are_not_settled():
    """Both cross together, so the optimum never needs many frames of the easier."""
    table = required_table(measured("optimum", lambda _: falling(4.25, 0.1), [5, 6], "3:0.5:6"))
    assert (table.tpnr_high - table.tpnr_low).tolist() == [0.5, 0.5]
    assert table.status.tolist() == ["unsettled", "settled"]


@pytest.mark.parametrize("first_above", [5, 8])
def test_a_rate_between_mcss_allows_for_a_plateau_that_crosses_the_target_between_them(first_above):
    def curve_of(mcs):
        return plateau(0.2 if mcs >= first_above else 0.03, first_db=0.7 * mcs)

    (ends,), (every,) = (measured("threshold", curve_of, mcs, [0, 20]).cubes for mcs in ([4, 8], "4:8"))
    for rate in every.arrays["peak_se"][1:-1, 0]:
        _, low, high = needed(ends, rate, 0)
        assert low < needed(every, rate, 0)[0] < high
