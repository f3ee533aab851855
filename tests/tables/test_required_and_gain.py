"""Required TPNRs and gains at equal rate, on made-up links that need a known TPNR for each rate."""

import math

import numpy as np
import pytest
from made_up_cubes import Link, results_of, write_folder
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from ddsense.cubes.reading import read_cubes
from ddsense.montecarlo.setup import Point
from ddsense.report.answer import answer, caveats
from ddsense.report.figures import draw
from ddsense.report.terminal import print_summary
from ddsense.sampling.rates import shannon_db
from ddsense.tables.between_rates import needed
from ddsense.tables.gain import gain_table, gains_at, headline_gains
from ddsense.tables.optimum import optimum_table
from ddsense.tables.required import required_table
from ddsense.tracking.runs import study_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "error::FutureWarning")

GRID = {"tpnr_db": [0, 24], "nu_max_hz": 2000, "pdr_db": [-3, 0, 3], "mcs": [4, 7, 11, 14]}
OFDM = {"type": "ofdm_symbol", "pilot_pattern": "type2"}
STUDY = {
    "grid": GRID,
    "sampling": {"mode": "threshold"},
    "schemes": {"ofdm": OFDM, "dd_sensing": {"l_max": 0}},
}
GAPS_DB = {"ofdm": 11.0, "dd_sensing": 9.5}
_RATES = {}


def needs_db(label, rate):
    """The distance from Shannon's bound grows with the rate, so that interpolating has an error."""
    return float(shannon_db(rate)) + GAPS_DB[label] + 0.4 * rate**2


def link(label, point, setup):
    key = setup.scheme_type, setup.options.get("pilot_pattern"), point.mcs, setup.info_bits
    if key not in _RATES:
        _RATES[key] = setup.build(Point(0, 0, 0, point.mcs)).peak_se
    pilot_loss_db = point.pdr_db**2 / 10 + (setup.options.get("pilot_pattern") == "type1")
    margin_db = point.tpnr_db - needs_db(label, _RATES[key]) - pilot_loss_db
    return Link(float(ndtr(ndtri(0.1) - margin_db / 3)))


def truth(table):
    return np.array([needs_db(row.scheme, row.peak_se) for row in table.itertuples()])


@pytest.fixture(scope="module")
def searched():
    return results_of(STUDY, link)


def test_mode_threshold_finds_each_crossing_between_the_grids_tpnrs(searched):
    table = required_table(searched)
    assert (
        ",".join(table)
        == "scheme,nu_max_hz,mcs,info_bits,peak_se,tpnr_db,tpnr_low,tpnr_high,pdr_db,variant,status"
    )
    assert table.tpnr_db.to_numpy() == pytest.approx(truth(table), abs=0.03)
    assert (table.tpnr_high - table.tpnr_low <= 0.5).all()
    assert (set(table.status), set(table.pdr_db), len(table)) == ({"settled"}, {0}, 8)
    assert optimum_table(searched).empty and draw(searched, "se_vs_doppler") is None


def test_the_gain_is_at_equal_rate_and_not_at_equal_mcs(searched):
    at_mcs_7 = required_table(searched).set_index(["mcs", "scheme"]).loc[7]
    assert at_mcs_7.info_bits.tolist() == [984, 1480]
    assert at_mcs_7.tpnr_db["ofdm"] < at_mcs_7.tpnr_db["dd_sensing"]
    gains = gain_table(searched)
    assert len(gains) >= 2 and set(gains.baseline) == {"ofdm"}
    assert gains.gain_db.to_numpy() == pytest.approx(1.5, abs=0.1)
    assert ((gains.gain_low < 1.5) & (gains.gain_high > 1.5) & (gains.gain_high < 2.4)).all()
    quoted = (
        f"“Paper's receiver” needs {headline_gains(searched).gain_db.item():.2f} dB less power than “OFDM,"
    )
    assert quoted in answer(searched)
    (mark,) = draw(searched, "rate_vs_required_tpnr").figure.axes[0].get_legend().get_texts()
    assert mark.get_text() == f"+{quoted.split()[3]} dB:\n“Paper's receiver”\nover “OFDM, linear estimate”"


def test_the_terminal_and_mlflow_have_the_gain_and_its_interval(tmp_path, capsys):
    folder = write_folder(tmp_path, STUDY, link, figures=False)
    results = read_cubes(folder / "cubes.zarr")
    (gain,) = headline_gains(results).itertuples()
    print_summary(folder)
    limits = f"{gain.gain_low:.2f} to {gain.gain_high:.2f}"
    assert f"{gain.gain_db:+.2f} ({limits})" in capsys.readouterr().out
    assert limits in (folder / "report.html").read_text(encoding="utf-8").partition('id="gains"')[2]
    (run,) = (run for run in study_run(results).children if run.tags["level"] == "gain")
    assert {(name, getattr(gain, name), 0) for name in ("gain_db", "gain_low", "gain_high")} <= set(
        run.metrics
    )


def test_the_allowance_covers_interpolation_between_distant_mcss():
    fine = {"mode": "threshold", "tolerance_db": 0.05, "max_frames": 2**21}
    results = results_of(STUDY | {"grid": GRID | {"pdr_db": 0, "mcs": [4, 16]}, "sampling": fine}, link)
    (row,) = gains_at(*reversed(results.cubes), results.rate).itertuples()
    exact = needs_db("dd_sensing", row.peak_se)
    assert abs(row.tpnr_db - exact) > 0.2  # far more than the sampling explains
    assert row.tpnr_low < exact < row.tpnr_high and row.gain_low < 1.5 < row.gain_high


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["threshold", "dense", "optimum"])
def test_the_tables_intervals_cover_the_truth_in_every_mode(mode):
    grid = GRID | {"tpnr_db": [6, 18] if mode == "threshold" else "6:1:18", "pdr_db": [-1, 0], "mcs": [7, 14]}
    sampling = {
        "mode": mode,
        "min_frames": 256 if mode == "dense" else 16,
        "max_frames": 256,
        "confidence": 0.8,
    }
    seeds, misses, gain_misses = 40, 0, 0
    for seed in range(seeds):
        luck = dict(zip(GAPS_DB, np.random.default_rng(seed).random((2, 256)), strict=True))
        results = results_of(STUDY | {"grid": grid, "sampling": sampling}, link, luck)
        table, gains = (
            required_table(results),
            gains_at(*reversed(results.cubes), results.rate).dropna(subset="gain_db"),
        )
        assert (table.tpnr_high - table.tpnr_low < 5).sum() >= 2
        assert len(gains) == 1 or mode == "optimum"  # which skips points, and leaves gains to a comparison
        misses += ((table.tpnr_low > truth(table)) | (table.tpnr_high < truth(table))).to_numpy()
        gain_misses += ((gains.gain_low > 1.5) | (gains.gain_high < 1.5)).sum()
    assert max(*misses, gain_misses) <= binom.isf(1e-3, seeds, 0.2)


@pytest.mark.parametrize("rough", GAPS_DB)
def test_a_gain_is_no_surer_than_either_of_its_sides(rough):
    """One side has few frames, and luck that moves its estimate by 0.5 dB. The other is all but exact."""
    frames = dict.fromkeys(GAPS_DB, 2**18) | {rough: 256}
    schemes = {
        label: scheme | {"sampling": {"min_frames": frames[label], "max_frames": frames[label]}}
        for label, scheme in STUDY["schemes"].items()
    }
    grid = GRID | {"tpnr_db": "8:0.25:18", "pdr_db": 0, "mcs": [6, 7, 8, 9, 11, 12]}
    for luck_db in (-0.5, 0.5):

        def lucky(label, point, setup):
            shift_db = luck_db * (label == rough)  # noqa: B023
            return link(label, point._replace(tpnr_db=point.tpnr_db + shift_db), setup)

        results = results_of({"grid": grid, "sampling": {"mode": "dense"}, "schemes": schemes}, lucky)
        (gain,) = gains_at(*reversed(results.cubes), 1.0).itertuples()
        assert abs(gain.gain_db - 1.5) > 0.4 and gain.gain_low < 1.5 < gain.gain_high


def test_the_luckiest_of_many_pdrs_must_pass_by_more_than_a_lone_one():
    """15 errors in 256 frames show a BLER below 0.1 at a risk of 1.3 %: nine tries make that 11 %."""
    assert 0.025 / 9 < binom.cdf(15, 256, 0.1) < 0.025

    def upper_limit(pdrs):
        grid = GRID | {"tpnr_db": [10, 11, 12], "pdr_db": pdrs, "mcs": 7}
        sampling = {"mode": "dense", "min_frames": 256, "max_frames": 256}
        blers = {10: 0.5, 11: 15 / 256, 12: 0.0}
        mapping = {"grid": grid, "sampling": sampling, "schemes": {"ofdm": OFDM}}
        results = results_of(mapping, lambda label, point: Link(blers[point.tpnr_db]))
        return required_table(results).tpnr_high.item()

    assert (upper_limit(0), upper_limit("-4:1:4")) == (11, 12)


def test_variants_of_other_rates_compete_at_equal_rate():
    """Type 1 needs less at each MCS only because it carries fewer bits."""
    results = results_of(STUDY | {"schemes": STUDY["schemes"] | {"ofdm": {"type": "ofdm_symbol"}}}, link)
    assert set(required_table(results).query("scheme == 'ofdm'").variant) == {"pilot_pattern=type1"}
    assert headline_gains(results).gain_db.item() == pytest.approx(1.5, abs=0.1)
    assert set(draw(results, "bler_waterfalls").table.variant) == {"pilot_pattern=type2", "l_max=0"}


@pytest.mark.parametrize("mode", ["threshold", "optimum"])
@pytest.mark.parametrize("poor", [{9}, {10}, {8, 9}])
def test_a_rate_needs_what_its_best_mcs_needs(mode, poor):
    """MCS 9 and 10 carry as much, and a poor one must not count against its scheme."""

    def with_poor_ones(label, point, setup):
        loss_db = 3 * (label == "ofdm" and point.mcs in poor and not setup.info_bits)
        return link(label, point._replace(tpnr_db=point.tpnr_db - loss_db), setup)

    grid = GRID | {"tpnr_db": [4, 12, 20], "pdr_db": 0, "mcs": [5, 6, 7, 8, 9, 10, 11]}
    mapping = STUDY | {"grid": grid, "sampling": {"mode": mode, "max_frames": 4096}}
    results = results_of(mapping, with_poor_ones)
    ofdm, rates = results.cubes[0], results.cubes[0].arrays["peak_se"][:, 0]
    assert rates[3] < results.rate < rates[6] and rates[4] == rates[5]
    if mode == "threshold":  # the other measures only the headline's rate
        for rate in (rates[4], (rates[4] + rates[6]) / 2):
            assert needed(ofdm, rate, 2000)[0] == pytest.approx(needs_db("ofdm", rate), abs=0.3)
        assert needed(ofdm, rates[3], 2000)[0] < needs_db("ofdm", rates[4]) + 0.3
        assert not poor & set(draw(results, "rate_vs_required_tpnr").table.query("scheme == 'ofdm'").mcs)
    assert headline_gains(results).gain_db.item() == pytest.approx(1.5, abs=0.3)


def test_what_does_not_cross_says_why_and_has_no_tpnr():
    def bler(label, point):
        return Link({4: 0.0, 7: 0.3 + 0.7 * math.exp(-point.tpnr_db), 11: 1.0}[point.mcs])

    results = results_of(STUDY | {"grid": GRID | {"mcs": [4, 7, 11]}}, bler)
    table = required_table(results)[:3].fillna({"tpnr_low": -99, "tpnr_high": 99})
    assert table[["status", "tpnr_low", "tpnr_high"]].values.tolist() == [
        ["below grid", -99, 0],
        ["floor", 24, 99],
        ["above grid", 24, 99],
    ]
    assert table.tpnr_db.isna().all() and gain_table(results).gain_db.isna().all()
    assert "no gain at equal rate" in answer(results) and "1 floor above the target" in caveats(results)[-1]


def test_a_curve_that_crosses_gives_no_tpnr_where_another_passes_throughout():
    mapping = STUDY | {"grid": GRID | {"mcs": 7}, "sampling": {"mode": "dense", "max_frames": 16}}
    table = required_table(
        results_of(mapping, lambda label, point: Link(float(point.pdr_db > point.tpnr_db)))
    )
    assert table.tpnr_db.isna().all() and set(table.status) == {"unsettled"}


def test_one_mcs_of_unequal_rates_still_gives_a_gain_at_equal_rate():
    results = results_of(STUDY | {"grid": GRID | {"mcs": 7}}, link)
    (gain,) = gain_table(results).itertuples()
    assert 1.2 < gain.gain_low < 1.5 < gain.gain_high < 1.8 and gain.bits_per_symbol == 2


def test_mode_optimum_gives_whole_waterfalls_a_gain_and_a_proven_se_at_each_pdr():
    grid = GRID | {"tpnr_db": [4, 12, 20], "mcs": "all"}
    results = results_of(STUDY | {"grid": grid, "sampling": {"mode": "optimum", "max_frames": 1024}}, link)
    assert all(cube.axis("tpnr_db") == [4, 12, 20] for cube in results.cubes)
    (gain,) = headline_gains(results).itertuples()
    assert 0 < gain.gain_low < 1.5 < gain.gain_high < 3.2

    drawing = draw(results, "bler_waterfalls")
    assert len(drawing.figure.axes) == 1
    assert drawing.table.info_bits.nunique() == 1
    legend = [text.get_text() for text in drawing.figure.legends[0].get_texts()]
    for label, rows in drawing.table.groupby("scheme"):
        assert len(rows) >= 5 and rows.bler.max() > 0.85 and rows.bler.min() < 0.1 / 3
        assert f"{results.titles[label]}: {rows.info_bits.iloc[0]} bits" in legend
    by_pdr = draw(results, "se_vs_pdr").table
    assert len(by_pdr) == 6 and (by_pdr.se_low > 0.7 * by_pdr.se).all()


@pytest.mark.parametrize(("bler", "status"), [(0.06, "below grid"), (0.1, "unsettled")])
def test_an_mcs_that_the_optimum_did_not_need_is_skipped_and_not_unsettled(bler, status):
    grid = GRID | {"tpnr_db": 12, "pdr_db": 0, "mcs": "all"}
    mapping = {"grid": grid, "sampling": {"mode": "optimum", "max_frames": 768}, "schemes": {"ofdm": OFDM}}
    blers = [0.0, 0.0, 0.0, bler] + [1.0] * 25
    statuses = required_table(
        results_of(mapping, lambda label, point: Link(blers[point.mcs]))
    ).status.tolist()
    assert statuses[0] == "skipped" and "unsettled" not in statuses[:3]
    assert statuses[3:] == [status] + ["above grid"] * 25


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({}, "required_tpnr.csv, gain.csv and claims.csv"),
        (
            {"grid": GRID | {"tpnr_db": 12, "mcs": 7}, "sampling": {}},
            "optimum.csv, required_tpnr.csv and claims.csv",
        ),
    ],
)
def test_the_terminal_names_no_empty_table(tmp_path, capsys, change, named):
    print_summary(write_folder(tmp_path, STUDY | change, link, figures=False))
    assert f"Tables:  {named} in" in capsys.readouterr().out
