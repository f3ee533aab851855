"""The Doppler spectrum of each frame of a batch."""

from typing import NamedTuple

import numpy as np

from ddsense.channel.waveform import Waveform


class Spectrum(NamedTuple):
    """Holds a discrete Doppler spectrum for each frame, and the frequency offset to remove from that frame.

    `shares`, [frames, shifts], is the share of the power at each of `shifts_hz`. `offset_hz` is [frames].
    """

    shifts_hz: np.ndarray
    shares: np.ndarray
    offset_hz: np.ndarray

    @classmethod
    def centred(cls, shifts_hz: np.ndarray, shares: np.ndarray) -> "Spectrum":
        """Returns the spectrum with its mean Doppler shift as the frequency offset to remove.

        Removing that offset leaves the least ICI.
        """
        return cls(shifts_hz, shares, np.sum(shares * shifts_hz, axis=1))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Returns the mean of `values`, [shifts, n], weighted by each frame's spectrum, as [frames, n].

        Each frame has a separate product, since BLAS's rounding could otherwise depend on the batch's size.
        """
        return (self.shares[:, None] @ values)[:, 0]

    @property
    def about_offset_hz(self) -> np.ndarray:
        """Returns the residual Doppler shifts once each frame's offset is removed, [frames, shifts]."""
        return self.shifts_hz - self.offset_hz[:, None]

    def correlation(self, waveform: Waveform, symbols: int) -> np.ndarray:
        """Returns the channel's correlation in time once the frequency offset is removed.

        The result is [frames, symbols, symbols].
        """
        angles, numbers = 2 * np.pi * waveform.period_s * np.arange(symbols), np.arange(symbols)
        by_lag = self.mean(np.exp(1j * np.outer(self.shifts_hz, angles)))
        by_lag *= np.exp(-1j * np.outer(self.offset_hz, angles))
        lags = numbers[:, None] - numbers
        return np.where(lags < 0, by_lag[:, abs(lags)].conj(), by_lag[:, abs(lags)])

    def ici_share(self, waveform: Waveform) -> np.ndarray:
        """Returns the share of each frame's power that is still ICI once the offset is removed, [frames]."""
        kept = np.sinc(self.about_offset_hz * waveform.symbol_s) ** 2
        return np.sum(self.shares * (1 - kept), axis=1)
