"""Doppler spectra, one a frame."""

from typing import NamedTuple

import numpy as np

from ddsense.channel.waveform import Waveform


class Spectrum(NamedTuple):
    """The share of the power at each of `shifts_hz`, [frames, shifts], and the offset to remove."""

    shifts_hz: np.ndarray
    shares: np.ndarray
    offset_hz: np.ndarray

    @classmethod
    def centred(cls, shifts_hz: np.ndarray, shares: np.ndarray) -> "Spectrum":
        """The removal of its centre leaves the least ICI."""
        return cls(shifts_hz, shares, np.sum(shares * shifts_hz, axis=1))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of `values`, [shifts, n], for each frame on its own: BLAS may round otherwise for other batches."""
        return (self.shares[:, None] @ values)[:, 0]

    @property
    def about_offset_hz(self) -> np.ndarray:
        """The shifts that are left once the offset is removed, [frames, shifts]."""
        return self.shifts_hz - self.offset_hz[:, None]

    def correlation(self, waveform: Waveform, symbols: int) -> np.ndarray:
        """Of the gains in any two symbols once the offset is removed, [frames, symbols, symbols]."""
        angles, numbers = 2 * np.pi * waveform.period_s * np.arange(symbols), np.arange(symbols)
        by_lag = self.mean(np.exp(1j * np.outer(self.shifts_hz, angles)))
        by_lag *= np.exp(-1j * np.outer(self.offset_hz, angles))
        lags = numbers[:, None] - numbers
        return np.where(lags < 0, by_lag[:, abs(lags)].conj(), by_lag[:, abs(lags)])

    def ici_share(self, waveform: Waveform) -> np.ndarray:
        """Of the power, once the offset is removed."""
        kept = np.sinc(self.about_offset_hz * waveform.symbol_s) ** 2
        return np.sum(self.shares * (1 - kept), axis=1)
