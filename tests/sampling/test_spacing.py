"""A scheme with a waveform of its own, on the study's band."""

import math

import numpy as np
import pytest

import ddsense
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.sampling.payloads import Goal, payload_of
from ddsense.study import StudyError, study_from_mapping, study_warnings

WIDE = {"prbs": 12, "subcarrier_spacing_khz": 30, "cyclic_prefix_us": "normal"}


def study(waveform, shared=None, **options):
    schemes = {"usual": "comb_lmmse", "wide": {"type": "comb_lmmse", "waveform": waveform, **options}}
    return study_from_mapping({"waveform": {"prbs": 24} | (shared or {}), "schemes": schemes})


def test_a_scheme_gains_exactly_nothing_by_an_equal_waveform_of_its_own():
    scheme = {"type": "ofdm_symbol", "pilot_pattern": "type2", "grid": {"pdr_db": 0}}
    schemes = {"usual": scheme, "again": scheme | {"waveform": {"prbs": 8, "subcarrier_spacing_khz": 15}}}
    table = ddsense.compare(schemes, rate=0.6, nu_max_hz=500, tolerance_db=0.4, waveform={"prbs": 8})
    assert table.gain_db["again"] == 0 and table.info_bits.nunique() == table.peak_se.nunique() == 1


def test_on_awgn_two_spacings_differ_by_their_prefixes_and_payloads():
    """The same elements carry more bits, at a distance from Shannon's bound that hardly changes."""
    ceiling = {"type": "perfect_csi", "iterations": 1, "decoder_iterations": 20}
    schemes = {
        "usual": ceiling,
        "wide": ceiling | {"symbols": 2, "waveform": WIDE | {"prbs": 24}},
        "long prefix": ceiling | {"symbols": 2, "waveform": WIDE | {"prbs": 24, "cyclic_prefix_us": 7}},
    }
    link = {"waveform": {"prbs": 48}, "channel": {"model": "AWGN"}}
    table = ddsense.compare(schemes, rate=0.7, nu_max_hz=0, tolerance_db=0.05, **link)
    durations_us = np.array([1e3 / 15 + 4.7, 2e3 / 30 * (1 + 144 / 2048), 2e3 / 30 + 14])
    assert table.peak_se.values == pytest.approx(table.info_bits.values / (8.64 * durations_us))
    assert table.peak_se.max() / table.peak_se.min() < 1.03
    assert table.info_bits["wide"] == table.info_bits["usual"] < table.info_bits["long prefix"]
    shannon_db = 10 * np.log10(2 ** (table.info_bits / 576) - 1)
    assert table.gain_db["wide"] == pytest.approx(0, abs=0.075)
    expected_db = shannon_db["usual"] - shannon_db["long prefix"]
    assert expected_db < -0.6 and table.gain_db["long prefix"] == pytest.approx(expected_db, abs=0.15)


@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_two_spacings_meet_the_same_paths(spectrum):
    channel = Channel(doppler_spectrum=spectrum)
    usual, wide = (
        Paths(channel, waveform, 300.0, 8, np.random.SeedSequence(1)).fading(symbols).diagonal[:, 0]
        for waveform, symbols in ((Waveform(prbs=24), 1), (Waveform(**WIDE), 2))
    )
    assert np.abs(usual[:, 0, ::2] - wide.mean(axis=1)).max() < 0.02


def test_frames_of_about_one_duration_share_their_channels_and_their_rate():
    """The bands differ by 0.35 %, so rounding each to the nearest transport block would part them
    at times.
    """
    wide = {"type": "comb_lmmse", "symbols": 2, "waveform": WIDE | {"prbs": 60}}
    both = study_from_mapping({"schemes": {"usual": "comb_lmmse", "wide": wide}})
    for rate in np.arange(0.3, 2, 0.02):
        usual, other = (payload_of(both, label, 0.0, Goal(rate)) for label in both.schemes)
        assert usual.symbols == other.symbols and math.isclose(usual.peak_se, other.peak_se, rel_tol=0.004)


def test_it_inherits_the_keys_that_it_does_not_give_and_reads_back():
    found = study({"prbs": 12, "subcarrier_spacing_khz": "30 kHz"}, {"cyclic_prefix_us": "normal"})
    assert found.waveform_of("wide") == Waveform(**WIDE) and found.waveform_of("usual").carriers == 288
    assert study_from_mapping(found.resolved()) == found
    kept = study({"prbs": 12, "subcarrier_spacing_khz": 30}, {"cyclic_prefix_us": 4.7})
    assert any(text.startswith("wide: cyclic_prefix_us is not given") for text in study_warnings(kept))


@pytest.mark.parametrize(
    ("waveform", "shared", "cause"),
    [
        ({"subcarrier_spacing_khz": 30}, {}, "within 2%: at 30 kHz that takes about 144 carriers"),
        (
            {"delay_bins": 147, "doppler_bins": 1, "subcarrier_spacing_khz": 30},
            {},
            "4.41 MHz and the study's",
        ),
        (WIDE, {"prbs": [24, 48]}, "at prbs=48"),
        ({"prbs": 24}, {"cyclic_prefix_us": [2, 4]}, "several values of cyclic_prefix_us"),
        ({"prbs": [12, 24]}, {}, "not a list"),
    ],
)
def test_another_band_is_refused(waveform, shared, cause):
    with pytest.raises(StudyError, match=cause) as refusal:
        study(waveform, shared)
    assert refusal.value.key[:3] == ("schemes", "wide", "waveform")
