"""Precoders against their textbook sums, and the checks of a user's own."""

from functools import partial

import numpy as np
import pytest
from physics_support import gaussian, relative_error

import ddsense
from ddsense import signals
from ddsense.channel.waveform import Waveform
from ddsense.nr.dmrs import low_papr_sequence

FFT, IFFT = (partial(transform, norm="ortho") for transform in (np.fft.fft, np.fft.ifft))
WAVEFORMS = [Waveform(delay_bins=m, doppler_bins=n) for m, n in ((31, 5), (5, 12), (16, 4))]


def afdm_samples(data, times):
    """Bemani, Ksairi and Kountouris's sum, with the chirp-periodic prefix at negative times."""
    size = data.shape[-1]
    c1, c2, m, n = (3 + size % 2) / (2 * size), 2**0.5 / size**2, np.arange(size)[:, None], times % size
    prefix = np.where(times < 0, np.exp(-2j * np.pi * c1 * (size**2 + 2 * size * times)), 1)
    return data @ np.exp(2j * np.pi * (c1 * n**2 + c2 * m**2 + m * n / size)) * prefix / size**0.5


def textbook_matrix(name, waveform):
    """[data, carriers]."""
    size, rows, columns = waveform.carriers, waveform.delay_bins, waveform.doppler_bins
    m, i = np.ogrid[:size, :size]
    dft = np.exp(-2j * np.pi * m * i / size) / size**0.5
    if name == "zak":
        return (m % columns == i % columns) * np.exp(-2j * np.pi * i * (m // columns) / size) / rows**0.5
    return dft if name == "dft" else afdm_samples(np.eye(size), np.arange(size)) @ dft


@pytest.mark.parametrize("waveform", WAVEFORMS, ids=lambda waveform: str(waveform.carriers))
@pytest.mark.parametrize("name", ["dft", "zak", "afdm"])
def test_each_precoder_is_its_textbook_sum_after_the_interleaver(name, waveform):
    plain, signal = (
        signals.overlaid(waveform, symbols=3, interleave=True, precoder=each) for each in ("none", name)
    )
    rng, matrix = np.random.default_rng(1), textbook_matrix(name, waveform)
    data, shares = gaussian(rng, 2, signal.data_elements), np.abs(matrix) ** 2
    assert relative_error(signal.place(data), plain.place(data) @ matrix) < 1e-5
    assert relative_error(signal.extract(signal.place(data)), data) < 1e-5
    variance = rng.random(data.shape, np.float32)
    assert relative_error(signal.place_variance(variance), plain.place(variance) @ shares) < 1e-5
    on_grid = plain.place(variance)
    assert relative_error(signal.extract_variance(on_grid), plain.extract(on_grid @ shares.T)) < 1e-5


@pytest.mark.parametrize("delay_bins", [31, 32])
def test_afdm_through_the_modem_is_its_own_samples_through_the_paths_prefix_included(delay_bins):
    size, delay, shift = delay_bins * 3, 5, 0.3
    paths = [{"delay_ns": 1e6 * delay / (15 * size), "power_db": 0, "doppler_hz": 15e3 * shift}]
    link = {"channel": {"model": "paths", "paths": paths, "gains": "fixed"}, "nu_max_hz": 5000}
    waveform = {"delay_bins": delay_bins, "doppler_bins": 3}
    drawn = ddsense.draw_frames(
        "perfect_csi", tpnr_db=100, mcs=12, frames=1, waveform=waveform, options={"precoder": "afdm"}, **link
    )
    codec, times = drawn.scheme.codec, np.arange(size)
    data = codec.modulate(codec.coded_bits(drawn.payload))[0]
    expected = afdm_samples(data, times - delay) * np.exp(2j * np.pi * shift * times / size)
    heard = IFFT(drawn.received[0, 0, 0])
    phase = np.vdot(expected, heard) / np.vdot(expected, expected)
    assert abs(phase) == pytest.approx(1, abs=1e-4)
    assert relative_error(heard, phase * expected) < 1e-4


def test_beside_a_comb_each_symbol_spreads_over_its_own_data_elements():
    signal = signals.comb(WAVEFORMS[0], 8, symbols=5, precoder="dft")
    sizes, data = signal.on_data.sum(axis=1), gaussian(np.random.default_rng(2), signal.data_elements)
    assert len(set(sizes)) > 1
    expected = np.concatenate([FFT(part) for part in np.split(data, np.cumsum(sizes)[:-1])])
    assert relative_error(signal.place(data)[signal.on_data], expected) < 1e-5
    assert not signal.place(data)[~signal.on_data].any()


def test_nrs_precoded_slot_has_whole_symbols_of_low_papr_pilots():
    point = {"tpnr_db": 10, "nu_max_hz": 0, "mcs": 2, "frames": 1, "waveform": {"prbs": 25}}
    scheme = ddsense.draw_frames("ofdm_slot", options={"precoder": "dft", "dmrs_symbols": 2}, **point).scheme
    m = np.arange(150) % 149
    expected = np.zeros((14, 300), complex)
    expected[[2, 11], ::2] = np.exp(-1j * np.pi * 5 * m * (m + 1) / 149)
    np.testing.assert_allclose(scheme.pilots(), expected, atol=1e-5)
    assert (scheme.data_elements, scheme.info_bits) == (12 * 300, 1352)  # as G-FR1-A3-31


@pytest.mark.parametrize("prbs", [1, 2, 3, 4, 5, 6, 24])
def test_the_low_papr_sequence_peaks_less_than_a_random_one_of_its_length(prbs):
    def peak(sequence):
        return np.max(np.abs(np.fft.ifft(sequence, 48 * prbs, norm="forward")) ** 2, axis=-1)

    random = 1j ** np.random.default_rng(3).integers(4, size=(200, 6 * prbs))
    assert peak(low_papr_sequence(6 * prbs)) < np.quantile(peak(random), 0.25)


def test_a_users_precoder_is_found_to_mix_only_within_its_blocks():
    def by_block(transform, shift):
        return lambda x: np.roll(transform(x.reshape(*x.shape[:-1], -1, 4)).reshape(x.shape), shift, axis=-1)

    signal = signals.precoded(signals.Signal(np.zeros(12)), by_block(FFT, 4), by_block(IFFT, -4))
    variance = np.arange(12, dtype=np.float32)
    assert signal.place_variance(variance)[0].tolist() == np.repeat([9.5, 1.5, 5.5], 4).tolist()
    assert signal.extract_variance(variance[None]).tolist() == np.repeat([5.5, 9.5, 1.5], 4).tolist()


def one_louder(x):
    x[..., 3] *= 1.05
    return x


@pytest.mark.parametrize(
    ("forward", "back", "cause"),
    [
        (np.fft.fft, np.fft.ifft, "scales the energy by 155"),
        (one_louder, one_louder, "unitary"),
        (np.conj, np.conj, "unitary"),
        (partial(FFT, axis=0), partial(IFFT, axis=0), "unitary on the last axis"),
        (FFT, FFT, "inverse"),
        (lambda x: x[..., 1:], IFFT, "must keep the shape"),
        (np.eye(155), np.eye(155), "must be a function"),
    ],
)
def test_a_precoder_that_is_not_unitary_or_does_not_invert_is_refused(forward, back, cause):
    with pytest.raises(ValueError, match=cause):
        signals.precoded(signals.overlaid(WAVEFORMS[0]), forward, back)


def test_a_second_precoder_is_refused():
    with pytest.raises(ValueError, match="has a precoder already"):
        signals.precoded(signals.zak(WAVEFORMS[0]), FFT, IFFT)
