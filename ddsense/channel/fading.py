"""The channels of a batch of frames, with fractional delays and Dopplers and full ICI.

A path multiplies the delayed signal by a gain that changes in time. Over one symbol that gain is a short
series of polynomials, so a symbol costs one small matrix product and an FFT a term, not an FFT a path.
"""

from functools import cached_property

import numpy as np

from ddsense.channel.geometry import Geometry
from ddsense.channel.series import apply_series
from ddsense.kernels.arrays import plain
from ddsense.kernels.fft import fft, ifft


class Fading:
    """`coefficients` is each path's series in each symbol, [frames, antennas, symbols, paths, terms].

    The frames come in batches of `batch_frames`. Products are taken batch by batch, since BLAS may round
    otherwise for other sizes.
    """

    def __init__(self, geometry: Geometry, coefficients: np.ndarray, batch_frames: int) -> None:
        self._geometry, self._coefficients = geometry, coefficients
        self._batches = len(coefficients) // batch_frames
        self.antennas = coefficients.shape[1]
        self._overruns = bool(geometry.late_samples.any())
        self._responses = geometry.responses
        self._taps: dict[tuple[range, range], np.ndarray] = {}

    def lean(self) -> "Fading":
        """The same channels, without the large arrays that this object has cached."""
        return Fading(self._geometry, self._coefficients, len(self._coefficients) // self._batches)

    @cached_property
    def _first_terms(self) -> np.ndarray:
        return self._responses(self._coefficients[:, :, 0])

    def propagate(self, grid: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """[frames, symbols, K] sent → [frames, antennas, symbols, K] received, without noise.

        `before` is the symbol that precedes each frame: by default the last of the batch's previous frame.
        """
        grid, by_symbol = plain(grid), []
        if self._overruns and before is None:
            by_batch = grid[:, -1].reshape(self._batches, -1, grid.shape[-1])
            before = np.roll(by_batch, 1, axis=1).reshape(len(grid), -1)
        for symbol in range(grid.shape[1]):
            sent = grid[:, symbol]
            if sent[0, 0] or sent.any():  # most symbols of a slot have no pilots
                terms = self._responses(self._coefficients[:, :, symbol]) if symbol else self._first_terms
                received = apply_series(terms, sent[:, None])
            else:
                received = np.zeros((*self._coefficients.shape[:2], grid.shape[-1]), np.complex64)
            if before is not None and self._overruns:
                received += self._overrun(symbol, before * self._geometry.prefix_ramp - sent)
            by_symbol.append(received)
            before = sent
        return np.stack(by_symbol, axis=2) if len(by_symbol) > 1 else by_symbol[0][:, :, None]

    def _overrun(self, symbol: int, swap: np.ndarray) -> np.ndarray:
        """What paths beyond the prefix change; `swap` is the previous symbol less the current one."""
        geometry = self._geometry
        samples = np.zeros((*self._coefficients.shape[:2], swap.shape[-1]), np.complex64)
        for path in np.flatnonzero(geometry.late_samples):
            late = geometry.late_samples[path]
            gain = self._coefficients[:, :, symbol, path] @ geometry.basis[:, :late]
            samples[..., :late] += gain * ifft(swap * geometry.ramps[path])[:, None, :late]
        return fft(samples)

    # The rest describes H, the map from a symbol to itself, for scoring estimates and for `perfect_csi`.

    def matrix(self, frame: int, antenna: int, symbol: int) -> np.ndarray:
        """H, [K, K]."""
        geometry = self._geometry
        n = np.arange(carriers := geometry.ramps.shape[1])
        gains = self._coefficients[frame, antenna, symbol] @ geometry.basis
        gains *= n >= geometry.late_samples[:, None]
        tones = (np.exp(2j * np.pi * n / carriers) / carriers).astype(np.complex64)
        return fft(geometry.ramps.T @ gains * tones[np.outer(n, n) % carriers]).T

    @cached_property
    def _energies(self) -> np.ndarray:
        gram = self._geometry.gram
        rows = self._coefficients.swapaxes(3, 4).reshape(self._batches, -1, len(gram))
        by_symbol = *self._coefficients.shape[:3], -1
        return np.vecdot(rows.reshape(by_symbol), (rows @ gram).reshape(by_symbol)).real

    @cached_property
    def energy(self) -> np.ndarray:
        """‖H‖²/K, averaged over each frame's antennas and symbols."""
        return self._energies.mean(axis=(1, 2))

    @cached_property
    def _own_coefficients(self) -> np.ndarray:
        if not self._overruns:
            return self._coefficients
        own = np.einsum("...pq,pqr->...pr", self._coefficients, self._geometry.own_symbol)
        return own.astype(np.complex64)

    @cached_property
    def terms(self) -> np.ndarray:
        """The series of `ddsense.channel.series`, [frames, antennas, symbols, terms, K]."""
        if self._coefficients.shape[2] == 1 and not self._overruns:
            return self._first_terms[:, :, None]
        return self._responses(self._own_coefficients)

    @cached_property
    def overrun_power(self) -> np.ndarray:
        """What paths beyond the prefix add outside `terms`: the previous symbol, and their cut edge."""
        if not self._overruns:
            return np.zeros(self._coefficients.shape[:3], np.float32)
        powers, carriers = np.sum(np.abs(self._coefficients) ** 2, axis=-1), self.terms.shape[-1]
        edge = self._energies - np.sum(np.abs(self.terms) ** 2, axis=(-1, -2)) / carriers
        return (powers @ self._geometry.late_samples / carriers + np.maximum(edge, 0)).astype(np.float32)

    @property
    def overrun_share(self) -> float:
        """The share of the received energy to expect from the previous symbol."""
        return self._geometry.overrun_share

    def as_cyclic(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These frames' series as if the prefix held every path, and the variance of what that misses in each
        sample: the previous symbol in place of the own one."""
        coefficients, late = self._coefficients[frames], self._geometry.late_samples
        gains = coefficients[..., late > 0, :] @ self._geometry.basis
        is_late = np.arange(gains.shape[-1]) < late[late > 0, None]
        return self._responses(coefficients), 2 * np.sum(np.abs(gains) ** 2 * is_late, axis=-2)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The one-tap channel, [frames, antennas, symbols, K]."""
        return self._responses(self._own_coefficients[..., :1])[..., 0, :]

    def taps(self, delays: range, dopplers: range) -> np.ndarray:
        """h_dd[k,l], as [frames, antennas, symbols, Dopplers, delays]."""
        if (delays, dopplers) not in self._taps:
            to_dopplers, to_delays = self._geometry.tap_maps(delays, dopplers)
            *rows, paths, terms = self._coefficients.shape
            by_path = self._coefficients.reshape(self._batches, -1, paths, terms).swapaxes(1, 2)
            by_doppler = np.ascontiguousarray((by_path @ to_dopplers).swapaxes(1, 3))
            taps = plain((by_doppler @ to_delays).swapaxes(1, 2))
            self._taps[delays, dopplers] = taps.reshape(*rows, *taps.shape[2:])
        return self._taps[delays, dopplers]
