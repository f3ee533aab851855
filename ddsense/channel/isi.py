"""Inter-symbol interference (ISI).

A path whose delay exceeds the prefix still carries the previous symbol in a symbol's first samples, which are
called the path's late samples.
"""

from functools import cached_property

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.kernels.fft import fft, ifft


def late_samples(delays_s: np.ndarray, waveform: Waveform) -> np.ndarray:
    """Returns each path's excess delay beyond the prefix in samples, rounded up, or 0 within the prefix."""
    excess = np.round((delays_s - waveform.prefix_s) * waveform.bandwidth_hz, 9)
    return np.maximum(np.ceil(excess), 0).astype(int)


def overlaps(basis: np.ndarray, functions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Returns the inner products of the polynomials φ_q in `basis` with `functions`, over the samples from
    each of `starts` on: Σ_(n ≥ start) φ_q[n]·functions[j, n] / K, as [*starts.shape, q, j].
    """
    distinct, index = np.unique(starts, return_inverse=True)
    sums = np.array([basis[:, start:].astype(float) @ functions[:, start:].T for start in distinct])
    return sums[index.reshape(starts.shape)] / basis.shape[1]


class Isi:
    """Models the ISI of the paths beyond the prefix, for one set of delays, [paths].

    The methods' `coefficients` expand the gains of all paths, late or not, in the Legendre polynomials of
    time in `basis`, [terms, K]. They are [..., paths, terms].
    """

    def __init__(self, delays_s: np.ndarray, waveform: Waveform, basis: np.ndarray) -> None:
        late, self._basis = late_samples(delays_s, waveform), basis
        self._paths, self._late = np.flatnonzero(late), late[late > 0]
        self._is_late = np.arange(late.max()) < self._late[:, None]
        self._frequencies = np.arange(waveform.carriers) * waveform.spacing_hz
        self._delays_s, self._prefix_s = delays_s[self._paths], waveform.prefix_s

    @cached_property
    def _ramps(self) -> np.ndarray:
        """Returns phase ramps over the carriers: one for an advance by the prefix, and then one for the delay
        of each path beyond the prefix, [1 + late paths, K].
        """
        cycles = np.outer([-self._prefix_s, *self._delays_s], self._frequencies)
        return np.exp(-2j * np.pi * cycles).astype(np.complex64)

    def correction(self, coefficients: np.ndarray, sent: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Returns what ISI adds to a received symbol that was computed as if the prefix covered all paths.

        `coefficients` expands the paths' gains in polynomials of time, [frames, antennas, paths, terms].
        `sent` is the symbol and `before` its predecessor, each [frames, K]. The result is
        [frames, antennas, K].
        """
        difference = before * self._ramps[0] - sent
        samples = np.zeros((*coefficients.shape[:2], difference.shape[-1]), np.complex64)
        for path, late, ramp in zip(self._paths, self._late, self._ramps[1:], strict=True):
            gain = coefficients[:, :, path] @ self._basis[:, :late]
            samples[..., :late] += gain * ifft(difference * ramp)[:, None, :late]
        return fft(samples)

    @cached_property
    def _truncations(self) -> np.ndarray:
        return overlaps(self._basis, self._basis, self._late)

    def zero_late_samples(self, coefficients: np.ndarray) -> None:
        """Sets each path's gain to 0 in the first samples, where the path still carries the previous symbol.

        `coefficients` expands the gains in polynomials of time, [..., paths, terms], and is changed in place.
        """
        late = coefficients[..., self._paths, :]
        coefficients[..., self._paths, :] = np.einsum("...pq,pqr->...pr", late, self._truncations)

    def lost_energy(self, coefficients: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """Returns how much of the channel energy ‖H‖²/K is lost because paths beyond the prefix miss the
        symbol's first samples.

        H is the matrix from sent to received carriers. `coefficients` expands the paths' gains in polynomials
        of time, and `gram` is the Gram matrix of the paths' phase ramps over the carriers.
        """
        gains = (coefficients @ self._basis[:, : self._is_late.shape[1]]).swapaxes(-1, -2)
        late = gains[..., self._paths] * self._is_late.T
        # With x for the late part of the gains g: ‖g‖² − ‖g − x‖² = Re⟨x, 2g − x⟩.
        gains *= 2
        gains[..., self._paths] -= late
        return np.vecdot(gains, late @ gram[self._paths]).real.sum(axis=-1) / len(self._frequencies)

    def powers(self, coefficients: np.ndarray) -> np.ndarray:
        """Returns the power of the previous symbol's ISI in each time sample, [..., K].

        `coefficients` expands the paths' gains in polynomials of time, [..., paths, terms].
        """
        samples = self._is_late.shape[1]
        gains = coefficients[..., self._paths, :] @ self._basis[:, :samples]
        powers = np.zeros((*coefficients.shape[:-2], len(self._frequencies)), np.float32)
        powers[..., :samples] = np.sum(np.abs(gains) ** 2 * self._is_late, axis=-2)
        return powers

    def mean_power(self, coefficients: np.ndarray) -> np.ndarray:
        """Returns the ISI power averaged over the symbol, taking each path's magnitude as constant in time.

        `coefficients` expands the paths' gains in polynomials of time, [..., paths, terms].
        """
        powers = np.sum(np.abs(coefficients[..., self._paths, :]) ** 2, axis=-1)
        return np.sum(powers * self._late, axis=-1) / len(self._frequencies)
