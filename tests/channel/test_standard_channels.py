"""Channels by name, Jakes' spectrum, and NR's numerology."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

import ddsense
from ddsense.channel.names import FIXED
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel, path_profile
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support, alias_overlaps

NARROW = Waveform(prbs=1)
TAP = {"paths": [{"delay_ns": 0}]}
# As the standards state them. Those of ITU-R M.1225 are rounded, and Ped-B's is known not to fit its table.
RMS_DELAYS_NS = {
    **{"TDLA30": 30, "TDLB100": 100, "TDLC300": 300, "NTN-TDLA100": 100, "NTN-TDLC5": 5},
    **{"EPA": 43, "EVA": 357, "ETU": 991, "Ped-A": 45, "Ped-B": 633, "Veh-A": 370, "Veh-B": 4000},
}


def draw(frames, nu_max_hz, **channel):
    return Paths(Channel(**channel), NARROW, nu_max_hz, frames, np.random.SeedSequence(1))


@pytest.mark.parametrize("model", [*FIXED, *(f"NTN-TDL-{letter}" for letter in "ABCD")])
def test_each_profile_has_its_rms_delay(model):
    profile = path_profile(Channel(model=model))
    spread = np.sqrt(np.cov(profile.delays_s * 1e9, aweights=profile.powers, ddof=0))
    assert spread == pytest.approx(RMS_DELAYS_NS.get(model, 300), rel=0.025)


@pytest.mark.parametrize(
    ("given", "model"),
    [
        *(("tdla30", "TDLA30"), ("TDL-B100", "TDLB100"), ("TDLC300ns", "TDLC300"), ("tdl_c", "TDL-C")),
        *(
            ("PedA", "Ped-A"),
            ("ITU Vehicular B", "Veh-B"),
            ("Extended Typical Urban", "ETU"),
            ("LTE-EPA", "EPA"),
        ),
        *(("ntn_tdl_d", "NTN-TDL-D"), ("NTN TDL-A100", "NTN-TDLA100")),
    ],
)
def test_names_in_any_usual_spelling(given, model):
    channel = Channel(model=given)
    assert channel.model == model
    assert Channel(**channel.model_dump(mode="json")) == channel


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"model": "EVA", "delay_spread_ns": 300}, "delays are fixed"),
        ({"model": "EVA70"}, "nu_max_hz: 70"),
        ({"model": "TDLB100-400"}, "model: TDLB100, and its Doppler as nu_max_hz: 400"),
        ({"model": "TDL-A100"}, "delay_spread_ns: 100"),
        ({"model": "TDL-A 300"}, "model: TDL-A and delay_spread_ns: 300"),
        ({"model": "TDL-A 3.0"}, "model: TDL-A and delay_spread_ns: 3.0"),
        ({"model": "TDL-C 300 Hz"}, "model: TDL-C, and its Doppler as nu_max_hz: 300"),
        ({"model": "EVA 300 ns"}, "delays of EVA are fixed"),
        ({"gains": "fixed", "doppler_spectrum": "jakes"}, "every tap fades"),
        ({"rx_antennas": 9}, "rx_antennas"),
    ],
)
def test_bad_channels_are_named(channel, cause):
    with pytest.raises(ValueError, match=cause):
        Channel(**channel)


@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_a_fixed_path_among_fading_ones_gives_rician_fading(spectrum):
    paths = [{"delay_ns": 0, "power_db": 6, "gains": "fixed"}, {"delay_ns": 0}]
    gains = draw(3000, 500, paths=paths, doppler_spectrum=spectrum).fading(1, first=9).diagonal[:, 0, 0, 0]
    factor = 10**0.6
    rice = stats.rice(math.sqrt(2 * factor), scale=math.sqrt(0.5 / (1 + factor)))
    assert stats.kstest(np.abs(gains), rice.cdf).pvalue > 1e-3


def test_one_tap_of_one_frame_has_jakes_spectrum():
    """Under one shift a path, a single frame would show a line."""
    symbols, nu_max_hz = 1024, 2500
    gains = draw(2, nu_max_hz, doppler_spectrum="jakes", **TAP).fading(symbols).diagonal[0, 0, :, 0]
    shifts = np.fft.fftshift(np.fft.fftfreq(symbols, NARROW.period_s)) / nu_max_hz
    # Undo the averaging over a symbol.
    spectrum = (
        np.fft.fftshift(np.abs(np.fft.fft(gains)) ** 2) / np.sinc(shifts * nu_max_hz * NARROW.symbol_s) ** 2
    )
    expected = 0.5 + np.arcsin(np.clip(shifts, -1, 1)) / np.pi
    # About 2·ν_max·duration = 365 independent lines, of uneven power.
    assert np.abs(np.cumsum(spectrum) / spectrum.sum() - expected).max() < 0.1


def test_jakes_taps_are_gaussian_uncorrelated_and_follow_j0_at_any_lag():
    frames, paths = 2000, [{"delay_ns": 0}]
    drawn = draw(frames, 900, paths=paths, doppler_spectrum="jakes", rx_antennas=2)
    start = drawn.fading(1).diagonal[:, :, 0, 0]
    for lag in (3, 10, 112):
        later = drawn.fading(1, first=lag).diagonal[:, :, 0, 0]
        correlation = later.T @ start.conj() / frames
        expected = j0(2 * np.pi * 900 * lag * NARROW.period_s) * np.eye(2)
        np.testing.assert_allclose(correlation, expected, atol=4 / frames**0.5)
        assert stats.kstest(np.abs(later[:, 1]) ** 2, "expon").pvalue > 1e-3


@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_a_taps_ici_fades_with_its_gain_only_under_one_shift(spectrum):
    frames, doppler = 4000, 0.1
    terms = draw(frames, doppler * 15e3, doppler_spectrum=spectrum, **TAP).fading(1).terms[:, 0, 0, :, 0]
    gain, ici = np.abs(terms[:, 0]) ** 2, np.sum(np.abs(terms[:, 1:]) ** 2, axis=1)
    assert ici.mean() == pytest.approx((np.pi * doppler) ** 2 / 6, rel=0.08)
    # For one shift, ICI is the gain's power times cos²θ, which correlates with it by 1/√2.
    expected = 0 if spectrum == "jakes" else 0.5**0.5
    assert np.corrcoef(gain, ici)[0, 1] == pytest.approx(expected, abs=4 / frames**0.5)


def test_more_antennas_and_a_longer_time_keep_the_same_draws():
    one = draw(3, 1000, doppler_spectrum="jakes").fading(2).diagonal
    more = draw(3, 1000, doppler_spectrum="jakes", rx_antennas=3).fading(30).diagonal
    np.testing.assert_allclose(more[:, :1, :2], one, atol=1e-4)


@pytest.mark.parametrize(("mcs", "size"), [(2, 1352), (16, 9224), (20, 12040)])
def test_the_reference_channels_of_ts_38_104_have_their_payloads(mcs, size):
    options = {"pilot_pattern": "type1", "dmrs_symbols": 2, "data_on_dmrs_symbols": False}
    point = {
        "tpnr_db": 0,
        "nu_max_hz": 0,
        "pdr_db": 10 * math.log10(2),
        "frames": 1,
        "waveform": {"prbs": 25},
    }
    drawn = ddsense.draw_frames("ofdm_slot", mcs=mcs, options=options, **point)
    assert (drawn.payload.shape[1], drawn.scheme.data_energy) == (size, pytest.approx(1))
    assert (
        np.count_nonzero(drawn.sent[0], axis=1).tolist() == [300] * 2 + [150] + [300] * 8 + [150] + [300] * 2
    )


def test_with_prbs_at_most_156_elements_each_count():
    point = {"tpnr_db": 30, "nu_max_hz": 0, "mcs": 16, "frames": 1, "options": {"symbols": 14}}
    for waveform, counted in (({"prbs": 25}, 156), ({"delay_bins": 60}, 168)):
        result = ddsense.simulate("perfect_csi", waveform=waveform, **point)
        assert (result.info_bits, result.block_errors) == (
            ddsense.nr.TransportBlock(25 * counted, 16).size,
            0,
        )


def test_with_prbs_the_default_root_suits_the_carriers():
    for prbs in range(1, 274):
        waveform = Waveform(prbs=prbs, cyclic_prefix_us="normal")
        assert math.gcd(waveform.zc_root, 12 * prbs) == 1
        assert Waveform(**waveform.model_dump()) == waveform
        support = Support(-4, math.ceil(waveform.prefix_s * waveform.bandwidth_hz) + 3, 2)
        assert prbs < 8 or not alias_overlaps(12 * prbs, waveform.zc_root, support), prbs
    assert [Waveform(prbs=prbs).zc_root for prbs in (25, 273)] == [7, 5]
    assert Waveform(prbs=273, zc_root=7).zc_root == 7
    with pytest.raises(ValueError, match="in place of delay_bins"):
        Waveform(prbs=25, delay_bins=289)
