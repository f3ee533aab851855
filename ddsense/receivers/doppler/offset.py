"""Removal of each frame's frequency offset from its samples, and its restoration in a channel estimate.

An estimate's error (NMSE) is taken against the true channel, which includes the offset.
"""

import numpy as np

from ddsense.channel.responses import phasors
from ddsense.channel.series import polynomials
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support
from ddsense.kernels.fft import fft, ifft


def remove_offset(received: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """Returns `received`, [frames, antennas, symbols, K], with each frame's frequency offset removed."""
    samples = ifft(np.array(received, np.complex64))
    samples *= _within_symbols(-offset_hz, waveform)[:, None, None]
    carriers = fft(samples)
    carriers *= _at_middles(-offset_hz, waveform, received.shape[2])[..., None]
    return carriers


def gains_with_offset(gains: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """Returns one-tap `gains`, [frames, antennas, symbols, K], with the frequency offset put back."""
    bins = offset_hz * waveform.symbol_s
    kept = (np.sinc(bins) / np.sinc(bins / waveform.carriers)).astype(np.float32)
    return gains * (_at_middles(offset_hz, waveform, gains.shape[2]) * kept[:, None, None])[..., None]


def terms_with_offset(terms: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """Returns a channel's basis expansion coefficients with each frame's frequency offset put back.

    `terms` and the result are [frames, antennas, symbols, terms, K]. The terms are the coefficients of
    orthonormal polynomials in time over each symbol: a constant, a slope, and so on.
    """
    shapes = polynomials(waveform.carriers, terms.shape[3])
    mixing = shapes * _within_symbols(offset_hz, waveform)[:, None] @ shapes.T / waveform.carriers
    return mixing[:, None, None] * _at_middles(offset_hz, waveform, terms.shape[2])[..., None, None] @ terms


def taps_with_offset(
    taps: np.ndarray, offset_hz: np.ndarray, waveform: Waveform, support: Support
) -> np.ndarray:
    """Returns delay-Doppler `taps` with each frame's frequency offset put back.

    `taps` is [frames, antennas, symbols, Dopplers, delays]. The offset need not be a whole number of
    subcarrier spacings, so it spreads each tap over all Doppler taps.
    """
    carriers, moves = waveform.carriers, support.dopplers[:, None] - support.dopplers
    shares = fft(_within_symbols(offset_hz, waveform))[:, moves] / carriers
    twists = np.exp(2j * np.pi * moves[..., None] * support.delays / carriers).astype(np.complex64)
    moved = np.sum((shares[..., None] * twists)[:, None, None] * taps[:, :, :, None], axis=4)
    return moved * _at_middles(offset_hz, waveform, taps.shape[2])[..., None, None]


def _within_symbols(offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """Returns the frequency offset's phasor at each sample, relative to the symbol's middle, [frames, K]."""
    times_s = (np.arange(waveform.carriers) - (waveform.carriers - 1) / 2) / waveform.bandwidth_hz
    return phasors(np.outer(offset_hz, times_s))


def _at_middles(offset_hz: np.ndarray, waveform: Waveform, symbols: int) -> np.ndarray:
    """Returns the frequency offset's phasor at the middle of each symbol, [frames, 1, symbols]."""
    return phasors(np.outer(offset_hz, waveform.middles_s(0, symbols)))[:, None]
