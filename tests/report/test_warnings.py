"""What the terminal warns of is in the report too, also where the resolved study no longer shows it."""

import html

import pytest
from made_up_cubes import measure, waterfall

from ddsense.claims import write_claims
from ddsense.cubes.writing import write_cubes
from ddsense.report.page import write_report
from ddsense.study import read_study, study_warnings
from ddsense.workflow.request import Request

STUDY = """waveform: {prbs: 6, subcarrier_spacing_khz: 30}
channel:
  file:
amplifier:
grid: {tpnr_db: 12, nu_max_hz: 2, pdr_db: 0, mcs: 4}
schemes: {"<b>": {type: ofdm_symbol}}
"""


def test_every_warning_reaches_the_report(tmp_path):
    (file := tmp_path / "<i>.yaml").write_text(STUDY)
    with pytest.warns(UserWarning) as caught:
        study = read_study(file)
    said = [str(warning.message) for warning in caught] + study_warnings(study)
    for cause in (
        "channel.file: is blank",
        "amplifier: is blank",
        "cyclic_prefix_us is not given",
        "only 2 Hz",
    ):
        assert any(cause in warning for warning in said), cause

    request, (cubes, claims, page) = Request.of(study, tmp_path), (tmp_path / name for name in "abc")
    write_cubes(*measure(request.study, waterfall), cubes, request.warnings)
    write_claims(cubes, claims)
    write_report(cubes, claims, tmp_path, page)
    shown = page.read_text(encoding="utf-8").partition('id="warnings"')[2].partition("</ul>")[0]
    assert all(warning in html.unescape(shown) for warning in said) and "<i>" not in shown
