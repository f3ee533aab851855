"""What the sampler assumes and then sees to fail is said in the report and in the terminal."""

import pytest
from made_up_cubes import Link, write_folder

from ddsense.report.terminal import print_summary

LINKS = {
    "an MCS fails more often than a harder one (the lowest is MCS 5)": lambda point: point.mcs == 5,
    "the BLER rises above the target again": lambda point: point.tpnr_db == 20,
}


@pytest.mark.parametrize("words", LINKS)
def test_the_report_and_the_terminal_name_what_was_seen_and_nothing_else(tmp_path, capsys, words):
    mapping = {
        "grid": {"tpnr_db": [10, 20], "nu_max_hz": 0, "pdr_db": 0, "mcs": "4:6"},
        "sampling": {"mode": "optimum", "max_frames": 128},
        "schemes": {"ofdm": {"type": "ofdm_symbol", "pilot_pattern": "type2"}},
    }
    folder = write_folder(tmp_path, mapping, lambda _, point: Link(float(LINKS[words](point))), figures=False)
    print_summary(folder)
    for text in (capsys.readouterr().out, (folder / "report.html").read_text(encoding="utf-8")):
        assert [said for said in LINKS if said in " ".join(text.split())] == [words]
