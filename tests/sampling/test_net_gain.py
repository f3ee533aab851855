"""Comparisons through an amplifier. The links of most are made up, and their back-offs are real."""

import math

import pytest
from made_up_cubes import Link, results_of
from scipy.special import ndtr, ndtri

import ddsense
from ddsense.report.figures import draw
from ddsense.study import study_from_mapping, study_warnings
from ddsense.tables.gain import gain_table

WAVEFORM, RAPP = {"prbs": 6}, {"model": "rapp"}
STUDY = {
    "waveform": WAVEFORM,
    "grid": {"rate": 1, "nu_max_hz": 0, "pdr_db": [-20, -12, -3]},
    "sampling": {"mode": "compare", "tolerance_db": 0.1},
    "schemes": {name: {"type": "dd_turbo", "precoder": name} for name in ("none", "dft")},
}
PDR_LOSS_DB = {-20: 2.0, -12: 0.25, -3: 0.0}


def link(label, point):
    """QPSK needs 0.4 dB more than 16QAM, and 64QAM far more."""
    needs_db = 8 + PDR_LOSS_DB[point.pdr_db] + 0.4 * (point.mcs < 10) + 3 * (point.mcs > 16)
    return Link(float(ndtr(ndtri(0.1) - (point.tpnr_db - needs_db) / 2)))


@pytest.fixture(scope="module")
def results():
    return results_of(STUDY | {"amplifier": RAPP}, link)


def test_without_an_amplifier_tuning_is_for_the_tpnr_and_nothing_is_added():
    table = gain_table(results := results_of(STUDY, link))
    assert (list(table.pdr_db), list(table.bits_per_symbol)) == ([-3, -3], [4, 4])
    assert not {"papr_db", "backoff_db", "net_gain_db"} & set(table)
    assert draw(results, "papr_distribution") is None


def test_dft_spreading_gives_up_some_tpnr_for_a_modulation_and_a_pdr_with_lower_peaks(results):
    plain, spread = gain_table(results).itertuples()
    assert (plain.bits_per_symbol, spread.bits_per_symbol, spread.pdr_db) == (4, 2, -12)
    assert spread.gain_db == pytest.approx(PDR_LOSS_DB[plain.pdr_db] - 0.65, abs=0.15)
    for row, mcs in ((plain, 10), (spread, 5)):
        point = {"tpnr_db": 9, "nu_max_hz": 0, "pdr_db": row.pdr_db, "mcs": mcs, "waveform": WAVEFORM}
        alone = ddsense.simulate(
            "dd_sensing", options={"precoder": row.scheme}, amplifier=RAPP, frames=1, **point
        )
        assert (row.papr_db, row.backoff_db) == (alone.papr_db, alone.backoff_db)
    saved_db = plain.backoff_db - spread.backoff_db
    assert spread.net_gain_db == pytest.approx(spread.gain_db + saved_db) and plain.net_gain_db == 0
    assert 0.5 < spread.net_gain_low < spread.gain_low + saved_db
    assert spread.net_gain_high > spread.gain_high + saved_db


def test_the_figure_passes_through_each_papr_of_the_table(results):
    drawing = draw(results, "papr_distribution")
    assert list(drawing.table.query("share_exceeding == 0.01").papr_db) == list(gain_table(results).papr_db)
    for line, (_, rows) in zip(
        drawing.figure.axes[0].lines, drawing.table.groupby("scheme", sort=False), strict=False
    ):
        assert list(line.get_xdata()) == list(rows.papr_db) == sorted(rows.papr_db)


def test_a_scheme_that_cannot_hold_the_payload_has_no_back_off_and_no_curve():
    schemes = {"full": {"type": "perfect_csi"}, "half": {"type": "ofdm_symbol", "pilot_pattern": "type1"}}
    grid = {"rate": 4, "nu_max_hz": 0, "pdr_db": 0}
    mapping = STUDY | {"amplifier": RAPP, "grid": grid, "schemes": schemes}
    results = results_of(mapping, lambda _, point: link("", point._replace(pdr_db=-3)))
    full, half = gain_table(results).itertuples()
    assert full.backoff_db > 3 and math.isnan(half.backoff_db) and math.isnan(half.net_gain_db)
    assert set(draw(results, "papr_distribution").table.scheme) == {"full"}


def test_on_awgn_with_two_antennas_the_dfts_net_gain_is_its_back_off():
    schemes = {name: {"type": "perfect_csi", "precoder": name} for name in ("none", "dft")}
    link = {"nu_max_hz": 0, "waveform": {"prbs": 25}, "channel": {"model": "AWGN", "rx_antennas": 2}}
    spread = ddsense.compare(schemes, mcs=3, tolerance_db=0.15, amplifier=RAPP, **link).loc["dft"]
    assert spread.gain_db == pytest.approx(0, abs=0.25)
    assert spread.net_gain_db == pytest.approx(5.65 - 3.75, abs=0.3)


def test_waveforms_under_unequal_patience_get_a_warning():
    def warned(**options):
        schemes = STUDY["schemes"] | {"none": {"type": "dd_turbo", **options}}
        found = study_warnings(study_from_mapping(STUDY | {"schemes": schemes}))
        return [text for text in found if "give_up" in text]

    assert [text.split(":")[0] for text in warned()] == ["none"]
    assert not warned(give_up=False) and not warned(precoder="zak")
