"""Remove each frame's frequency offset from its samples, and put it back into an estimate of what is left.

Estimates are scored against the channel as it is, offset included.
"""

import numpy as np

from ddsense.channel.responses import phasors
from ddsense.channel.series import polynomials
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support
from ddsense.kernels.fft import fft, ifft


def remove_offset(received: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """From [frames, antennas, symbols, K]."""
    samples = ifft(np.array(received, np.complex64))
    samples *= _within_symbols(-offset_hz, waveform)[:, None, None]
    carriers = fft(samples)
    carriers *= _at_middles(-offset_hz, waveform, received.shape[2])[..., None]
    return carriers


def gains_with_offset(gains: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """[frames, antennas, symbols, K]."""
    bins = offset_hz * waveform.symbol_s
    kept = (np.sinc(bins) / np.sinc(bins / waveform.carriers)).astype(np.float32)
    return gains * (_at_middles(offset_hz, waveform, gains.shape[2]) * kept[:, None, None])[..., None]


def terms_with_offset(terms: np.ndarray, offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """A series, [frames, antennas, symbols, terms, K]."""
    shapes = polynomials(waveform.carriers, terms.shape[3])
    mixing = shapes * _within_symbols(offset_hz, waveform)[:, None] @ shapes.T / waveform.carriers
    return mixing[:, None, None] * _at_middles(offset_hz, waveform, terms.shape[2])[..., None, None] @ terms


def taps_with_offset(
    taps: np.ndarray, offset_hz: np.ndarray, waveform: Waveform, support: Support
) -> np.ndarray:
    """[frames, antennas, symbols, Dopplers, delays]. The offset moves each tap by any number of carriers."""
    carriers, moves = waveform.carriers, support.dopplers[:, None] - support.dopplers
    shares = fft(_within_symbols(offset_hz, waveform))[:, moves] / carriers
    twists = np.exp(2j * np.pi * moves[..., None] * support.delays / carriers).astype(np.complex64)
    moved = np.sum((shares[..., None] * twists)[:, None, None] * taps[:, :, :, None], axis=4)
    return moved * _at_middles(offset_hz, waveform, taps.shape[2])[..., None, None]


def _within_symbols(offset_hz: np.ndarray, waveform: Waveform) -> np.ndarray:
    """The turn of each sample from the middle of its symbol, [frames, K]."""
    times_s = (np.arange(waveform.carriers) - (waveform.carriers - 1) / 2) / waveform.bandwidth_hz
    return phasors(np.outer(offset_hz, times_s))


def _at_middles(offset_hz: np.ndarray, waveform: Waveform, symbols: int) -> np.ndarray:
    """[frames, 1, symbols]."""
    return phasors(np.outer(offset_hz, waveform.middles_s(0, symbols)))[:, None]
