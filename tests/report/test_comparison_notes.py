"""The report repeats the notes of a comparison's table."""

import html
import math

from made_up_cubes import Link, write_folder


def test_the_report_names_a_choice_on_an_edge_and_a_floor(tmp_path):
    def link(label, point, setup):
        fading = -math.expm1(-(10 ** (-point.tpnr_db / 10)) * 40 / setup.options["pilot_spacing"])
        return Link(max(fading, 0.1 * (label == "floor")))

    lists = {"edge": [4, 8], "floor": 10}
    study = {
        "waveform": {"prbs": 24},
        "grid": {"rate": 1, "nu_max_hz": 500, "pdr_db": 0, "bits_per_symbol": 2},
        "sampling": {"mode": "compare", "tolerance_db": 0.5},
        "schemes": {label: {"type": "comb_lmmse", "pilot_spacing": each} for label, each in lists.items()},
    }
    page = html.unescape((write_folder(tmp_path, study, link, figures=False) / "report.html").read_text())
    assert "a wider one may do better: pilot_spacing=8" in page
    assert "In 1 of 1 comparisons of edge, pilot_spacing=8 is on the edge" in page
    assert "In 1 of 1 comparisons of floor, the BLER is flat near the target" in page
