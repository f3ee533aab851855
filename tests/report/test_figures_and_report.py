import sys

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from made_up_cubes import HOSTILE, measure, results_of, up_to, waterfall, write_folder
from matplotlib.text import Text
from PIL import Image

from ddsense.cubes.reading import read_cubes
from ddsense.cubes.writing import write_cubes
from ddsense.report.figures import FIGURES
from ddsense.report.figures.style import RC, scheme_styles

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

OFDM = {"type": "ofdm_symbol", "pilot_pattern": "type2"}
NOT_MATHEMATICS = "_$x_$"
FORMULA = "=<i>1"
STUDY = {
    "name": HOSTILE,
    "grid": {"tpnr_db": [6, 12], "nu_max_hz": [0, 2000, 4000], "pdr_db": [-6, 0], "mcs": "0:2:20"},
    "sampling": {"mode": "optimum", "max_frames": 1024},
    "schemes": {
        "dd_sensing": {},
        "dd_turbo": {},
        "perfect_csi": {},
        HOSTILE: OFDM,
        NOT_MATHEMATICS: OFDM,
        FORMULA: OFDM | {"grid": {"nu_max_hz": [0, 1000]}},
        "sweep": {"type": "dd_sensing", "l_max": 1, "grid": {"tpnr_db": 12, "mcs": 4, "pdr_db": "-10:10:30"}},
    },
}


# No scheme here retransmits, no channel is a file, and the others are of mode compare.
DRAWN = FIGURES.keys() - {
    "throughput_vs_tpnr",
    "papr_distribution",
    "path_profile",
    "gain_vs_doppler",
    "tpnr_vs_doppler",
    "gain_vs_rate",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("out"), STUDY, waterfall)


def test_each_figure_comes_as_png_pdf_and_csv(folder):
    expected = {f"{name}.{kind}" for name in DRAWN for kind in ("png", "pdf", "csv")}
    assert {path.name for path in (folder / "figures").iterdir()} == expected
    for name in DRAWN:
        assert b"/Type3" not in (folder / "figures" / f"{name}.pdf").read_bytes()
        assert len(pd.read_csv(folder / "figures" / f"{name}.csv")) > 0
        with Image.open(folder / "figures" / f"{name}.png") as image:
            assert image.width == 3.5 * 300 or name == "se_vs_doppler_by_tpnr"


def test_the_figures_show_the_tables_numbers(folder):
    optimum, plotted, winners, nmse = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("optimum", "figures/se_vs_doppler", "figures/winner_map", "figures/nmse_vs_pdr")
    )
    expected = optimum[(optimum.tpnr_db == 12) & (optimum.scheme != "sweep")]
    pd.testing.assert_frame_equal(plotted, expected.reset_index(drop=True), check_dtype=False)
    assert set(winners.scheme.dropna()).isdisjoint({"perfect_csi", "sweep"})
    assert "dd_turbo" in set(winners[winners.outcome == "wins"].scheme)
    assert "dd_turbo" not in set(winners[winners.among != "all schemes"].scheme)
    assert (winners.schemes_absent == 0).tolist() == (winners.nu_max_hz == 0).tolist()
    assert set(nmse.scheme) == {"sweep"}
    closed_form = nmse[nmse.nu_max_hz == 2000].closed_form_db
    assert closed_form.tolist() == pytest.approx([1.6, -8.2, -16.4, -20.0, -20.6], abs=0.06)

    with matplotlib.style.context(["default", RC]):
        figure = FIGURES["se_vs_doppler"][0](read_cubes(folder / "cubes.zarr")).figure
    (axes,) = figure.axes
    assert np.concatenate([line.get_ydata() for line in axes.lines]) == pytest.approx(plotted.se.values)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    first = plotted[plotted.scheme == "dd_sensing"]
    assert (band.min(), band.max()) == pytest.approx((first.se_low.min(), first.se_high.max()))
    texts = {text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)}
    assert {
        f"OFDM, linear estimate ({HOSTILE})",
        f"OFDM, linear estimate ({NOT_MATHEMATICS})",
        "Paper's receiver",
        "Turbo, overlaid pilot",
        "Ceiling (knows the channel)",
    } <= texts


def test_the_report_stands_alone_in_a_browser(browser, folder, tmp_path):
    alone = tmp_path / "mailed.html"
    alone.write_bytes((folder / "report.html").read_bytes())
    page, requests, complaints = browser.new_context(offline=True).new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not complaints
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(DRAWN) and all(widths)
    sections = page.eval_on_selector_all("section", "sections => sections.map(section => section.id)")
    assert sections == [
        "answer",
        "gains",
        "figures",
        "optimum",
        "required",
        "claims",
        "assumptions",
        "provenance",
    ]
    assert "“Turbo, overlaid pilot” needs" in page.inner_text(".answer")
    assert "“Turbo, overlaid pilot” carries the most" in page.inner_text("#optimum")
    assert page.locator(".answer").bounding_box()["y"] < 300
    assert "edge: highest PDR" in page.inner_text("#optimum")
    assert page.locator("#claims .verdict").count() == len(pd.read_csv(folder / "claims.csv"))

    assert page.inner_text("h1") == HOSTILE and page.title().startswith(HOSTILE)
    for section in ("#optimum", "#claims", "#assumptions", "#provenance"):
        text = page.inner_text(section)
        assert HOSTILE in text and FORMULA in text and f"'{FORMULA}" not in text
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.eval_on_selector_all("details", "all => all.forEach(details => details.open = true)")
    cut = "cells => cells.filter(cell => cell.getBoundingClientRect().right > 390).length"
    assert page.eval_on_selector_all("td", cut) == 0
    assert "Total power to noise ratio" in page.inner_text("#answer")
    assert page.locator("a[href='https://arxiv.org/abs/2606.21850']").count() == 1


POINT = {"tpnr_db": 12, "nu_max_hz": 0, "pdr_db": 0, "mcs": 4}
SMALL_STUDIES = {
    "a single point": ({"grid": POINT, "schemes": ["dd_sensing"]}, 28, "receiver” carries"),
    "nothing feasible": (
        {"grid": POINT | {"nu_max_hz": [0, 500], "mcs": [4, 9]}, "schemes": {"a": OFDM, "b": OFDM}},
        -1,
        "no scheme meets",
    ),
    "only the ceiling, on one frame": (
        {"grid": POINT, "sampling": {"min_frames": 1, "max_frames": 1}, "schemes": ["perfect_csi"]},
        28,
        "(knows the channel)” carries",
    ),
}


@pytest.mark.parametrize("case", SMALL_STUDIES)
def test_small_studies_give_an_answer_and_no_figure_that_shows_nothing(tmp_path, case):
    mapping, highest_mcs, words = SMALL_STUDIES[case]
    folder = write_folder(tmp_path, mapping, up_to(lambda label, point: highest_mcs))
    drawn = {path.stem for path in (folder / "figures").iterdir()}
    assert drawn <= {"auto_ambiguity", "cross_ambiguity", "gain_per_pass", "bler_waterfalls"}
    assert "bler_waterfalls" not in drawn or case == "nothing feasible"
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert words in page and ">nan" not in page and "None" not in page.partition('<section id="optimum">')[2]


@pytest.mark.parametrize(
    ("shared", "own", "words"),
    [
        ("rayleigh", ["fixed"], "have fixed magnitudes and random phases,"),
        ("fixed", ["rayleigh"], "have Rayleigh gains,"),
        ("rayleigh", [None, "fixed"], "have Rayleigh gains (1 of 2) or fixed magnitudes"),
    ],
)
def test_the_report_states_the_gains_that_the_paths_have(tmp_path, shared, own, words):
    channel = {
        "gains": shared,
        "paths": [{"delay_ns": 0} | ({"gains": each} if each else {}) for each in own],
    }
    mapping = {"channel": channel, "grid": POINT, "schemes": ["perfect_csi"]}
    folder = write_folder(tmp_path, mapping, up_to(lambda label, point: 4), figures=False)
    assert words in (folder / "report.html").read_text(encoding="utf-8")


def test_each_label_has_its_own_style_and_a_type_keeps_its_style_across_studies():
    link = up_to(lambda label, point: 4)
    many = {f"label {number}": OFDM for number in range(8)} | {"mine": {"type": "dd_sensing"}}
    styles = scheme_styles(results_of({"grid": POINT, "schemes": many}, link))
    assert len({tuple(style.values()) for style in styles.values()}) == len(many)
    alone = scheme_styles(results_of({"grid": POINT, "schemes": ["dd_sensing"]}, link))
    assert styles["mine"] == alone["dd_sensing"]


def test_a_users_scheme_is_drawn_from_the_cubes_without_its_module(tmp_path, monkeypatch):
    module = tmp_path / "drawn_scheme.py"
    module.write_text("from ddsense.schemes.ofdm_symbol import OfdmSymbol\nclass Mine(OfdmSymbol): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    mapping = {"grid": POINT, "schemes": {"mine": {"type": "drawn_scheme:Mine"}, "ofdm_symbol": {}}}
    link = up_to(lambda label, point: 4 if label == "mine" else -1)
    write_cubes(*measure(mapping, link), tmp_path / "cubes.zarr")
    module.unlink()
    del sys.modules["drawn_scheme"]
    results = read_cubes(tmp_path / "cubes.zarr")
    drawing = FIGURES["winner_map"][0](results)
    assert drawing.table[["scheme", "outcome"]].values.tolist() == [["mine", "wins"]]
    styles = scheme_styles(results)
    assert styles["mine"]["color"] != styles["ofdm_symbol"]["color"]
