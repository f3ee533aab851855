"""`mode: compare` from its cubes to what people see, on made-up links whose gains are known."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from made_up_cubes import HOSTILE, Link, results_of, write_folder
from matplotlib.text import Text
from scipy.special import ndtr, ndtri

import ddsense
from ddsense.cubes.reading import read_cubes
from ddsense.report.answer import answer, caveats
from ddsense.report.figures import draw
from ddsense.report.numbers import estimate_text, spread_text
from ddsense.report.terminal import print_summary
from ddsense.tables.gain import gain_table, ranking
from ddsense.tracking.runs import study_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "error::FutureWarning")

OFDM = {"type": "ofdm_symbol", "pilot_pattern": "type2"}
SCHEMES = {
    "linear": OFDM,
    "lmmse": OFDM | {"estimator": "lmmse"},
    "matched": OFDM | {"estimator": "matched"},
    "paper": {"type": "dd_sensing", "l_max": 0},
    "turbo": {"type": "dd_turbo", "title": HOSTILE},
}
NEEDS_DB = {"linear": 12, "lmmse": 10, "matched": 5, "paper": 11, "turbo": 8, "spread": 12.15}
POINT = {
    "waveform": {"prbs": 6},
    "grid": {"rate": 0.5, "nu_max_hz": 2000, "pdr_db": 0},
    "sampling": {"mode": "compare", "tolerance_db": 0.2},
    "schemes": SCHEMES,
}
STUDY = POINT | {
    "channel": {"rx_antennas": [1, 2]},
    "grid": {"rate": [0.5, 1], "nu_max_hz": [0, 2000, 4000], "pdr_db": 0},
}


def link(label, point, setup):
    """The baseline alone loses 1 dB for each 2000 Hz, and has a floor at 4000 Hz."""
    if label == "linear" and point.nu_max_hz == 4000:
        return Link(0.5)
    needs_db = NEEDS_DB[label] + setup.info_bits / 40 + (label == "linear") * point.nu_max_hz / 2000
    return Link(float(ndtr(ndtri(0.1) - (point.tpnr_db - needs_db) / 2)))


def texts(figure):
    return [" ".join(text.get_text().split()) for text in figure.findobj(Text)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("out"), STUDY, link)


@pytest.fixture(scope="module")
def results(folder):
    return read_cubes(folder / "cubes.zarr")


@pytest.mark.parametrize(
    ("numbers", "estimate", "spread"),
    [
        ((0.18, 0.036, 0.316), "0.18 (0.04 to 0.32)", "0.18 ±0.14"),
        ((0.8, -0.5, 2.4), "0.8 (-0.5 to 2.4)", "0.8 ±1.6"),
        ((1.0, -0.02, 2.0), "1.00 (-0.02 to 2.00)", "1.00 ±1.02"),
        ((math.nan, 24, math.inf), "above 24.0", "above 24.0"),
        ((math.nan,) * 3, "", ""),
    ],
)
def test_numbers_have_the_digits_that_their_interval_needs(numbers, estimate, spread):
    assert (estimate_text(*numbers), spread_text(*numbers)) == (estimate, spread)


def test_the_opening_has_the_best_real_receiver_and_the_paper_against_the_best_ofdm(results):
    opening = answer(results, 2)
    assert opening.startswith(
        "On TDL-C 300 ns, receive antennas 1, for 0.52 bit/s/Hz at a maximum Doppler of 2000"
    )
    found = re.findall(r"needs ([\d.]+) dB (less|more) power than “(.*?)”", opening)
    assert [(round(float(gain)), *rest) for gain, *rest in found] == [
        (5, "less", "OFDM, linear estimate"),
        (2, "less", "OFDM, LMMSE"),
        (2, "less", "OFDM, linear estimate"),
        (1, "more", "OFDM, LMMSE"),
    ]
    assert re.findall("“([^“]*)” needs", opening) == [HOSTILE, "Paper's receiver"]


def test_the_figure_the_page_and_the_terminal_quote_the_gains_of_the_table(folder, results, capsys):
    table = pd.read_csv(folder / "gain.csv").query("rx_antennas == 1 and rate == 0.5 and nu_max_hz == 2000")
    print_summary(folder)
    printed, page = capsys.readouterr().out, (folder / "report.html").read_text(encoding="utf-8")
    drawn = texts(draw(results, "gain").figure)
    for row in table[1:].itertuples():
        assert row.gain_db == pytest.approx(13 - NEEDS_DB[row.scheme], abs=0.2)
        quoted = estimate_text(row.gain_db, row.gain_low, row.gain_high, "+")
        assert quoted in drawn and quoted in printed and quoted in page
    assert {"Gain (dB) over “OFDM, linear estimate”", "OFDM, matched LMMSE (knows the statistics)"} <= {
        *drawn
    }
    assert "matched †" in printed and "† OFDM, matched LMMSE (knows the statistics)" in printed


def test_gain_against_doppler_has_a_panel_a_rate_and_says_where_the_baseline_fails(folder, results):
    figure = draw(results, "gain_vs_doppler").figure
    assert [axes.get_title() for axes in figure.axes] == ["0.52 bit/s/Hz", "1.04 bit/s/Hz"]
    rows = pd.read_csv(folder / "gain.csv").query("rx_antennas == 1 and rate == 1 and scheme == 'turbo'")
    line, _, (bars,) = figure.axes[1].containers[-1]
    assert line.get_xdata().tolist() == [0, 2000, 4000]
    assert line.get_ydata().astype(float) == pytest.approx([4, 5, np.nan], abs=0.2, nan_ok=True)
    assert bars.get_segments()[1][:, 1] == pytest.approx(rows[["gain_low", "gain_high"]].to_numpy()[1])
    assert "the baseline has no clear crossing" in texts(figure)
    assert "never meets the target" in texts(draw(results, "tpnr_vs_doppler").figure)
    assert any("In 4 of 12 comparisons of linear" in caveat for caveat in caveats(results))


def test_without_a_baseline_the_answer_and_the_figure_give_the_tpnrs(folder, results):
    said = answer(results.looking_at(nu_max_hz=4000), 1)
    assert f"“{HOSTILE}” reaches a BLER of 0.1 at a TPNR of 9." in said
    assert "“OFDM, linear estimate” misses a BLER of 0.1 even at a TPNR of 50 dB" in said
    (axes,) = ddsense.open_results(folder).figure("gain", nu_max_hz=4000, peak_se=1, rx_antennas=2).axes
    assert axes.get_xlabel().startswith("TPNR required") and "misses the target" in texts(axes)
    assert axes.containers[0][0].get_xdata().item() == pytest.approx(NEEDS_DB["matched"] + 2, abs=0.3)


def test_an_estimate_without_limits_is_neither_quoted_nor_drawn(results, monkeypatch):
    monkeypatch.setattr("ddsense.tables.comparison.half_width", lambda *_: math.inf)
    assert gain_table(results).gain_db.count() > len(SCHEMES)
    assert "no gain at equal rate" in answer(results)
    assert draw(results, "gain") is draw(results, "gain_vs_doppler") is None


def test_each_waterfall_crosses_the_target_at_its_required_tpnr(results):
    table = draw(results, "bler_waterfalls").table
    for row in ranking(results).itertuples():
        curve = table[table.scheme == row.scheme]
        assert curve.bler.iloc[0] > 0.8 and curve.bler.iloc[-1] < 0.1
        assert (curve.bler_high[curve.tpnr_db < row.tpnr_db] > 0.1).all()
        assert (curve.bler_low[curve.tpnr_db > row.tpnr_db] < 0.1).all()


def test_mlflow_has_every_gain_as_a_metric(folder, results):
    study, table = study_run(results), pd.read_csv(folder / "gain.csv").query("scheme != baseline")
    assert len({run.name for run in study.children}) == len(study.children) == len(table)
    logged = [value for run in study.children for key, value, _ in run.metrics if key == "gain_db"]
    assert logged == pytest.approx(table.gain_db.dropna().tolist())
    curve = {
        at: value for key, value, at in study.metrics if key == "turbo/gain_db_over_linear_at_1.04_vs_doppler"
    }
    assert curve == pytest.approx({0: 4, 2000: 5}, abs=0.2)


def test_with_an_amplifier_the_net_gain_decides_and_is_shown():
    """Spreading costs 0.15 dB at the receiver here, and saves more than that in back-off."""
    schemes = {"linear": OFDM, "spread": {"type": "ofdm_symbol", "precoder": "dft", "pilot_pattern": "type1"}}
    grid = POINT["grid"] | {"nu_max_hz": 0}
    results = results_of(POINT | {"amplifier": {"model": "rapp"}, "grid": grid, "schemes": schemes}, link)
    best = ranking(results).iloc[0]
    assert best.scheme == "spread" and best.gain_db < 0 < best.net_gain_db
    quoted = estimate_text(best.net_gain_db, best.net_gain_low, best.net_gain_high)
    assert f"needs {quoted.split()[0]} dB less power" in answer(results) and "back-off" in answer(results)
    assert f"+{quoted}" in texts(draw(results, "gain").figure)


def test_a_scheme_that_cannot_hold_the_payload_is_said_to(tmp_path):
    grid = POINT["grid"] | {"rate": 4.5}
    mapping = POINT | {"grid": grid, "schemes": {name: SCHEMES[name] for name in ("linear", "turbo")}}
    folder = write_folder(tmp_path, mapping, link, figures=False)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "“OFDM, linear estimate” cannot carry that rate" in page and not re.search(r"\bnan\b|<NA>", page)


def test_the_report_opens_with_the_answer_and_the_gains_in_the_first_screen(browser, folder):
    page = browser.new_page()
    page.goto((folder / "report.html").as_uri())
    for width, height in ((1280, 720), (390, 844)):
        page.set_viewport_size({"width": width, "height": height})
        box = page.locator(".opening #gain img").bounding_box()
        assert box["y"] + box["height"] < height
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert HOSTILE in page.inner_text(".answer") and HOSTILE in page.inner_text("#gains")
    assert set(page.eval_on_selector_all("figure", "all => all.map(figure => figure.id)")) == {
        *("gain", "gain_vs_doppler", "gain_vs_rate", "gain_vs_rx_antennas", "bler_waterfalls"),
        *("tpnr_vs_doppler", "tpnr_vs_rx_antennas"),
    }
