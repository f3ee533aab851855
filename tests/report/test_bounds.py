"""A scheme that is told more than a real receiver is marked by what it asks for, and does not compete."""

import re

import pytest
from made_up_cubes import Link, results_of, write_folder
from scipy.special import ndtr, ndtri

import ddsense
from ddsense import receivers, signals
from ddsense.report.answer import answer
from ddsense.report.figures import draw
from ddsense.study import study_from_mapping, study_warnings
from ddsense.tracking.runs import study_run


class Matched(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.dmrs(self.link.waveform), self.link, estimator="matched")


class Real(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.dmrs(self.link.waveform), self.link, estimator="adaptive")


class Known(ddsense.Scheme):
    """It builds its receiver only when it has something to receive."""

    takes_antennas, passes = True, 4

    def pilots(self):
        return signals.overlaid(self.link.waveform).pilots

    def receive(self, received):
        receiver = receivers.Sensing(signals.overlaid(self.link.waveform), self.link, support="known")
        return receiver.receive(received, self.codec)


@pytest.mark.parametrize(
    ("scheme", "is_told"),
    [
        (Matched, True),
        (Known, True),
        (Real, False),
        ({"type": "zak_otfs", "support": ["known", "window"]}, True),
        ({"type": "dd_sensing", "support": ["sensed", "window"]}, False),
    ],
)
def test_a_bound_is_known_by_what_it_is_told(scheme, is_told):
    study = study_from_mapping({"waveform": {"prbs": 12}, "schemes": {"it": scheme}}, takes_classes=True)
    assert study.knowledge("it") == "knows the statistics" * is_told


NEEDS_DB = {"ofdm": 12, "comb": 9, "sensed": 10, "known": 8, "matched": 7}
SCHEMES = {
    "ofdm": {"type": "ofdm_symbol", "pilot_pattern": "type2"},
    "comb": {"type": "comb_lmmse", "pilot_spacing": 4},
    "sensed": {"type": "dd_sensing", "l_max": 0, "support": "sensed"},
    "known": {"type": "dd_sensing", "l_max": 0, "support": "known"},
    "matched": {"type": f"{__name__}:Matched"},
}
STUDY = {
    "waveform": {"prbs": 12},
    "grid": {"rate": 0.5, "nu_max_hz": 2000, "pdr_db": 0},
    "sampling": {"mode": "compare", "tolerance_db": 0.3},
}


def link(label, point):
    return Link(float(ndtr(ndtri(0.1) - (point.tpnr_db - NEEDS_DB[label]) / 2)))


def test_the_headline_uses_the_sensed_support_and_sets_the_known_one_against_matched():
    told = answer(results_of(STUDY | {"schemes": SCHEMES}, link))
    comb, paper = "Comb pilot, adaptive LMMSE", "Paper's receiver, sensed support"
    assert re.findall("“([^“]*)” needs", told) == [
        comb,
        paper,
        "Paper's receiver, known support (knows the statistics)",
    ]
    ofdm = "OFDM, linear estimate"
    assert re.findall("than “(.*?)”", told) == [ofdm, paper, ofdm, "matched (knows the statistics)"]


def test_each_support_with_an_nmse_sweep_has_its_figure():
    sweep = {"grid": {"mcs": 4, "pdr_db": [0, 20]}}
    schemes = {
        "paper": SCHEMES["sensed"],
        "sensed": SCHEMES["sensed"] | sweep,
        "known": SCHEMES["known"] | sweep,
    }
    grid = {"tpnr_db": 12, "nu_max_hz": 0, "pdr_db": 0, "mcs": [2, 4]}
    results = results_of({"grid": grid, "schemes": schemes}, lambda label, point: Link(0.0))
    for name, label in (("nmse_vs_pdr", "sensed"), ("nmse_vs_pdr_known", "known")):
        assert set(draw(results, name).table.scheme) == {label}


def test_a_scheme_with_its_own_waveform_is_named_and_logged_with_it():
    waveform = {"prbs": 6, "subcarrier_spacing_khz": 30, "cyclic_prefix_us": "normal"}
    schemes = {"ofdm": SCHEMES["ofdm"], "comb": SCHEMES["comb"] | {"symbols": 2, "waveform": waveform}}
    grid = {"tpnr_db": [6, 12], "nu_max_hz": 2000, "pdr_db": 0, "mcs": [2, 4]}
    results = results_of({"waveform": {"prbs": 12}, "grid": grid, "schemes": schemes}, link)
    assert "“Comb pilot, adaptive LMMSE, 30 kHz, 2 symbols” needs" in answer(results)
    logged = {run.params["scheme"]: run.params["waveform.prbs"] for run in study_run(results).children}
    assert logged == {"ofdm": "12", "comb": "6"}


def test_a_study_without_the_papers_scheme_has_no_section_of_claims(tmp_path):
    schemes = {label: SCHEMES[label] for label in ("ofdm", "comb")}
    page = (write_folder(tmp_path, STUDY | {"schemes": schemes}, link) / "report.html").read_text("utf-8")
    assert 'id="gains"' in page and "claims" not in page.partition("<header>")[2].partition("<pre>")[0]


def test_a_warning_names_the_variant_that_it_is_about():
    comb = {"type": "comb_lmmse", "pilot_spacing": [4, 48]}
    (warning,) = study_warnings(study_from_mapping(STUDY | {"schemes": {"comb": comb}}))
    assert warning.startswith("with pilot_spacing=48, pilots on 3 carriers")
