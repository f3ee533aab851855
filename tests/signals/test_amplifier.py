"""The amplifier and the PAPR, against closed forms for a Gaussian signal and a literal measurement."""

import math

import numpy as np
import pytest
from physics_support import decibels, gaussian, relative_error
from scipy import integrate, optimize

import ddsense
from ddsense.ledger.store import setup_key
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.transmitter import EXCEEDING, operating_point, peaks_of
from ddsense.signals.amplifier import Amplifier, least_backoff, oversampled
from ddsense.study import study_from_mapping
from ddsense.study.single import point_settings

POINT = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": -11, "mcs": 5, "frames": 1}
RAPP = {"model": "rapp"}


def built(scheme, precoder="none", **point):
    return ddsense.draw_frames(scheme, options={"precoder": precoder}, **POINT | point).scheme


def rapp(samples, smoothness=2):
    return samples / (1 + np.abs(samples) ** (2 * smoothness)) ** (0.5 / smoothness)


def bussgang(drive, smoothness):
    """The linear gain and the output power, for a complex Gaussian input of power `drive`."""

    def mean(function):
        return integrate.quad(lambda power: function((drive * power) ** 0.5) * math.exp(-power), 0, 40)[0]

    return mean(lambda r: r * rapp(r, smoothness)) / drive, mean(lambda r: rapp(r, smoothness) ** 2)


def test_ofdms_papr_follows_its_closed_form():
    """Ochiai and Imai's count of level crossings. The measured level has a standard error of 0.06 dB."""
    carriers = 300

    def crossings(level):
        return (math.pi / 3 * level) ** 0.5 * carriers * math.exp(-level)

    def level(share):
        return optimize.brentq(lambda level: 1 - math.exp(-crossings(level)) - share, 2, 30)

    peaks = peaks_of(built("perfect_csi", waveform={"prbs": 25}), Amplifier())
    assert peaks.papr_db == pytest.approx(decibels(level(0.01)), abs=0.25)
    assert peaks.paprs_db[3:] == pytest.approx([decibels(level(share)) for share in EXCEEDING[3:]], abs=0.3)


@pytest.mark.parametrize(("smoothness", "drive"), [(2, 0.3), (0.5, 1.0), (100, 2.0)])
def test_the_distortion_follows_bussgangs(smoothness, drive):
    samples = oversampled(gaussian(np.random.default_rng(1), 400, 300))
    output = Amplifier(smoothness=smoothness).output(samples, drive).astype(complex)
    gain = np.vdot(samples, output).real / np.vdot(samples, samples).real / drive**0.5
    expected, power = bussgang(drive, min(smoothness, 50))
    assert gain == pytest.approx(expected, rel=0.005)
    distortion = np.mean(np.abs(output - gain * drive**0.5 * samples) ** 2)
    assert distortion == pytest.approx(power - expected**2 * drive, rel=0.04)


@pytest.mark.parametrize(
    ("scheme", "precoder", "papr", "backoff"),
    [
        ("perfect_csi", "none", 11.1, 5.65),
        ("dd_turbo", "afdm", 10.9, 5.65),
        ("dd_turbo", "zak", 10.1, 5.4),
        ("dd_turbo", "dft", 8.1, 4.0),
        ("perfect_csi", "dft", 7.7, 3.75),
    ],
)
def test_paprs_and_backoffs_agree_with_a_separate_program(scheme, precoder, papr, backoff):
    result = ddsense.simulate(scheme, options={"precoder": precoder}, amplifier=RAPP, **POINT)
    assert result.papr_db == pytest.approx(papr, abs=0.2)
    assert result.backoff_db == pytest.approx(backoff, abs=0.1)


@pytest.mark.parametrize(("mcs", "aclr_db", "evm"), [(2, 30, None), (2, 15, 0.175), (22, 30, 0.035)])
def test_the_frames_that_are_sent_just_meet_the_tighter_limit_at_the_tpnr(mcs, aclr_db, evm):
    point = POINT | {"mcs": mcs, "mcs_table": 2, "frames": 512, "waveform": {"prbs": 25}}
    amplifier = {"aclr_db": aclr_db}
    clean, drawn = (ddsense.draw_frames("perfect_csi", amplifier=each, **point) for each in (None, amplifier))
    at = operating_point(drawn.scheme, Amplifier(**amplifier))
    spectrum = np.fft.fft(rapp(np.fft.ifft(clean.sent[:, 0], 1200) * 1200 * (at.drive / 300) ** 0.5))
    powers = np.mean(np.abs(spectrum / 1200) ** 2, axis=0)
    assert -decibels(powers.sum()) == pytest.approx(at.backoff_db, abs=0.03)
    assert relative_error(drawn.sent[:, 0], spectrum[:, :300] / 1200 / powers[:300].mean() ** 0.5) < 0.005

    gain = np.vdot(clean.sent, drawn.sent) / np.vdot(clean.sent, clean.sent)
    if evm:
        assert relative_error(drawn.sent / gain, clean.sent) == pytest.approx(evm, rel=0.02)
    else:
        assert decibels(powers[:300].sum() / powers[333:633].sum()) == pytest.approx(aclr_db, abs=0.2)
    noise = drawn.received[0, 0, 0] - drawn.matrix(0) @ drawn.sent[0, 0]
    assert relative_error(noise, clean.received[0, 0, 0] - clean.matrix(0) @ clean.sent[0, 0]) < 1e-3


@pytest.mark.parametrize(
    ("prbs", "spacing_khz", "channel_khz"),
    [(106, 15, 20_000), (24, 30, 10_000), (24, 60, 20_000), (11, 30, 5000), (24, 15, 1.11 * 4320)],
)
def test_the_adjacent_channel_lies_one_channel_bandwidth_away(prbs, spacing_khz, channel_khz):
    """The last band is none of NR's channels, and has the same carriers as two that are."""
    carriers, offset = 12 * prbs, round(channel_khz / spacing_khz)
    waveform = {"prbs": prbs, "subcarrier_spacing_khz": spacing_khz, "cyclic_prefix_us": "normal"}
    point = POINT | {"frames": 150_000 // carriers, "waveform": waveform, "channel": {"model": "AWGN"}}
    drawn = ddsense.draw_frames("perfect_csi", **point)
    drive = operating_point(drawn.scheme, Amplifier()).drive
    samples = np.fft.ifft(drawn.sent[:, 0], 4 * carriers) * 4 * (drive * carriers) ** 0.5
    powers = np.mean(np.abs(np.fft.fft(rapp(samples))) ** 2, axis=0)
    leakage = max(np.roll(powers, shift)[:carriers].sum() for shift in (offset, -offset))
    assert decibels(powers[:carriers].sum() / leakage) == pytest.approx(30, abs=0.12)


def test_the_backoffs_standard_error_is_its_scatter_over_other_data():
    """Both are estimated from 16 values, so their ratio lies within a factor of 2 at 99 %."""
    scheme, amplifier = built("perfect_csi", waveform={"prbs": 25}), Amplifier(aclr_db=45, smoothness=10)
    rng, backoffs_db = np.random.default_rng(2), []
    for _ in range(16):  # on a quarter of the elements
        sent = (np.exp(0.5j * np.pi * rng.integers(4, size=(109, 1, 300)))).astype(np.complex64)
        backoffs_db.append(least_backoff(amplifier, sent, sent, 2, 333).backoff_db)
    assert 0.5 < peaks_of(scheme, amplifier).backoff_error_db / (np.std(backoffs_db, ddof=1) / 2) < 2


def test_a_slot_and_its_retransmissions_meet_the_distortion():
    """At a code rate of 0.93, 64QAM needs about 19 dB, and its EVM of 8 % alone leaves 22."""
    link = {"nu_max_hz": 0, "mcs": 28, "frames": 16, "waveform": {"prbs": 6}, "channel": {"model": "AWGN"}}
    link |= {"tpnr_db": 21, "options": {"estimator": "lmmse", "dmrs_symbols": 2, "max_transmissions": 2}}
    clean, distorted = (ddsense.simulate("ofdm_slot", amplifier=a, **link) for a in (None, {"aclr_db": 10}))
    assert clean.bler_by_transmission == (0, 0)
    assert distorted.bler_by_transmission[0] > 0.5 and distorted.bler_by_transmission[1] == 0
    assert math.isnan(clean.backoff_db) and "amplifier" not in clean.settings


def test_a_studys_block_reaches_its_frames_its_ledger_and_a_point(tmp_path):
    keys = {"grid": {"tpnr_db": 12, "nu_max_hz": 500, "mcs": 20}, "schemes": ["perfect_csi"]}
    plain, study = (study_from_mapping(keys | own) for own in ({}, {"amplifier": {"aclr_db": "20 dB"}}))
    assert "amplifier" not in plain.resolved()
    assert study_from_mapping(study.resolved()).amplifier == Amplifier(aclr_db=20)
    setups = [each.setups("perfect_csi")["default"] for each in (plain, study)]
    assert len(set(map(setup_key, setups))) == 2
    clean, distorted = (run_frames(setup, [Point(25, 500, 0, 20)], 0, 16)[0].raw_errors for setup in setups)
    assert distorted > clean
    (file := tmp_path / "study.yaml").write_text("amplifier: {smoothness: 3}")
    assert point_settings("dd_turbo", file, [], Point(12, 0, 0, 5))["amplifier"]["smoothness"] == 3


@pytest.mark.parametrize(
    ("amplifier", "cause"),
    [("rapp", "such as {'model': 'rapp'}"), ({"model": "saleh"}, "rapp"), ({"aclr_db": -30}, "aclr_db")],
)
def test_a_bad_amplifier_is_refused(amplifier, cause):
    with pytest.raises(ValueError, match=cause):
        ddsense.simulate("dd_turbo", amplifier=amplifier, **POINT)


def test_the_ceiling_allows_for_the_distortion_where_the_noise_is_far_weaker():
    link = {"nu_max_hz": 0, "mcs": 28, "frames": 48, "waveform": {"prbs": 25}, "channel": {"model": "AWGN"}}
    result = ddsense.simulate("perfect_csi", tpnr_db=60, options={"precoder": "dft"}, amplifier=RAPP, **link)
    assert result.block_errors == 0
