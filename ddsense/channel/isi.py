"""Paths beyond the prefix. In a symbol's first samples, they still bring the previous symbol."""

from functools import cached_property

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.kernels.fft import fft, ifft


def late_samples(delays_s: np.ndarray, waveform: Waveform) -> np.ndarray:
    overrun = np.round((delays_s - waveform.prefix_s) * waveform.bandwidth_hz, 9)
    return np.maximum(np.ceil(overrun), 0).astype(int)


def overlaps(basis: np.ndarray, functions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Σ_(n ≥ start) φ_q[n]·functions[j, n] / K, as [*starts.shape, q, j]."""
    distinct, index = np.unique(starts, return_inverse=True)
    sums = np.array([basis[:, start:].astype(float) @ functions[:, start:].T for start in distinct])
    return sums[index.reshape(starts.shape)] / basis.shape[1]


class Overrun:
    """For one set of delays, [paths]. Coefficients are the series of all of them, [..., paths, terms]."""

    def __init__(self, delays_s: np.ndarray, waveform: Waveform, basis: np.ndarray) -> None:
        late, self._basis = late_samples(delays_s, waveform), basis
        self._paths, self._late = np.flatnonzero(late), late[late > 0]
        self._is_late = np.arange(late.max()) < self._late[:, None]
        self._frequencies = np.arange(waveform.carriers) * waveform.spacing_hz
        self._delays_s, self._prefix_s = delays_s[self._paths], waveform.prefix_s

    @cached_property
    def _ramps(self) -> np.ndarray:
        """The prefix's, backwards, and then each late path's."""
        turns = np.outer([-self._prefix_s, *self._delays_s], self._frequencies)
        return np.exp(-2j * np.pi * turns).astype(np.complex64)

    def change(self, coefficients: np.ndarray, sent: np.ndarray, before: np.ndarray) -> np.ndarray:
        """What a symbol receives, [frames, antennas, K], less what it would if the prefix held all paths."""
        swap = before * self._ramps[0] - sent
        samples = np.zeros((*coefficients.shape[:2], swap.shape[-1]), np.complex64)
        for path, late, ramp in zip(self._paths, self._late, self._ramps[1:], strict=True):
            gain = coefficients[:, :, path] @ self._basis[:, :late]
            samples[..., :late] += gain * ifft(swap * ramp)[:, None, :late]
        return fft(samples)

    @cached_property
    def _cuts(self) -> np.ndarray:
        return overlaps(self._basis, self._basis, self._late)

    def cut_out(self, coefficients: np.ndarray) -> None:
        """Make them the series of gains that are 0 in their late samples."""
        late = coefficients[..., self._paths, :]
        coefficients[..., self._paths, :] = np.einsum("...pq,pqr->...pr", late, self._cuts)

    def lost_energy(self, coefficients: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """What the late samples take from ‖H‖²/K. `gram` is that of the paths' ramps."""
        gains = (coefficients @ self._basis[:, : self._is_late.shape[1]]).swapaxes(-1, -2)
        late = gains[..., self._paths] * self._is_late.T
        # With x for the late part of the gains g: ‖g‖² − ‖g − x‖² = Re⟨x, 2g − x⟩.
        gains *= 2
        gains[..., self._paths] -= late
        return np.vecdot(gains, late @ gram[self._paths]).real.sum(axis=-1) / len(self._frequencies)

    def powers(self, coefficients: np.ndarray) -> np.ndarray:
        """Of the previous symbol in each sample, [..., K]."""
        samples = self._is_late.shape[1]
        gains = coefficients[..., self._paths, :] @ self._basis[:, :samples]
        powers = np.zeros((*coefficients.shape[:-2], len(self._frequencies)), np.float32)
        powers[..., :samples] = np.sum(np.abs(gains) ** 2 * self._is_late, axis=-2)
        return powers

    def mean_power(self, coefficients: np.ndarray) -> np.ndarray:
        """The same over the symbol, for gains of constant size."""
        powers = np.sum(np.abs(coefficients[..., self._paths, :]) ** 2, axis=-1)
        return np.sum(powers * self._late, axis=-1) / len(self._frequencies)
