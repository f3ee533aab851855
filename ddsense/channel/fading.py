"""The channels of a batch of frames, with fractional delays and Dopplers and full ICI.

A path multiplies the delayed signal by a gain that changes in time. Over one symbol that gain is a short
series of polynomials, so a symbol costs one small matrix product and an FFT a term, not an FFT a path.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ddsense.channel.geometry import Geometry
from ddsense.channel.responses import phasors
from ddsense.channel.series import apply_series
from ddsense.kernels.arrays import plain
from ddsense.kernels.fft import fft

_TERMS_TOGETHER = 300_000  # complex values


class Fading:
    """`coefficients` is each path's series in each symbol, [frames, antennas, symbols, paths, terms].

    The frames come in batches of `batch_frames`. Products are taken batch by batch, since BLAS may round
    otherwise for other sizes. `isi_share` is the channel's, and not only that of these frames.
    """

    def __init__(
        self, geometry: Geometry, coefficients: np.ndarray, batch_frames: int, isi_share: float
    ) -> None:
        self._geometry, self._coefficients, self._batch_frames = geometry, coefficients, batch_frames
        self._together = batch_frames if geometry.is_shared else 1  # frames in one product
        self.antennas, self.isi_share = coefficients.shape[1], isi_share
        self._taps: dict[tuple[range, range], np.ndarray] = {}

    def lean(self) -> "Fading":
        """The same channels, without the large arrays that this object has cached."""
        geometry = self._geometry.of(slice(None))
        return Fading(geometry, self._coefficients, self._batch_frames, self.isi_share)

    @cached_property
    def _first_terms(self) -> np.ndarray:
        return self._geometry.responses(self._coefficients[:, :, 0])

    def propagate(self, grid: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """[frames, symbols, K] sent → [frames, antennas, symbols, K] received, without noise.

        `before` is the symbol that precedes each frame: by default the last of the batch's previous frame.
        """
        grid, by_symbol, overruns = plain(grid), [], self._geometry.overruns
        if before is None:
            by_batch = grid[:, -1].reshape(-1, self._batch_frames, grid.shape[-1])
            before = np.roll(by_batch, 1, axis=1).reshape(len(grid), -1) if overruns else grid[:, -1]
        for symbol in range(grid.shape[1]):
            sent, coefficients = grid[:, symbol], self._coefficients[:, :, symbol]
            if sent[0, 0] or sent.any():  # most symbols of a slot have no pilots
                parts = self._terms_in_parts(coefficients) if symbol else [(slice(None), self._first_terms)]
                faded = [apply_series(terms, sent[part, None]) for part, terms in parts]
                received = np.concatenate(faded) if len(faded) > 1 else faded[0]
            else:
                received = np.zeros((*coefficients.shape[:2], grid.shape[-1]), np.complex64)
            for frames, overrun in overruns:
                received[frames] += overrun.change(coefficients[frames], sent[frames], before[frames])
            by_symbol.append(received)
            before = sent
        return np.stack(by_symbol, axis=2) if len(by_symbol) > 1 else by_symbol[0][:, :, None]

    def _terms_in_parts(self, coefficients: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Of one symbol, for as many frames at a time as are still in the cache when they are used."""
        step = len(coefficients)
        if self._geometry.is_shared:
            step = max(_TERMS_TOGETHER // (self.antennas * self._geometry.basis.size), 1)
        for part in (slice(first, first + step) for first in range(0, len(coefficients), step)):
            yield part, self._geometry.responses(coefficients[part])

    # The rest describes H, the map from a symbol to itself, for scoring estimates and for `perfect_csi`.

    def matrix(self, frame: int, antenna: int, symbol: int) -> np.ndarray:
        """H, [K, K]."""
        geometry = self._geometry.of(frame)
        n = np.arange(carriers := geometry.ramps.shape[1])
        gains = self._coefficients[frame, antenna, symbol] @ geometry.basis
        gains *= n >= geometry.late_samples[:, None]
        tones = (np.exp(2j * np.pi * n / carriers) / carriers).astype(np.complex64)
        return fft(geometry.ramps.T @ gains * tones[np.outer(n, n) % carriers]).T

    @cached_property
    def _energies(self) -> np.ndarray:
        """The terms are orthogonal, until late samples are cut out of them."""
        energies = np.empty(self._coefficients.shape[:3], np.float32)
        for part, geometry in self._geometry.parts():
            coefficients, gram = self._coefficients[part], geometry.gram
            rows = coefficients.swapaxes(3, 4).reshape(
                len(coefficients) // self._together, -1, gram.shape[-1]
            )
            by_symbol = *coefficients.shape[:3], -1
            energies[part] = np.vecdot(rows.reshape(by_symbol), (rows @ gram).reshape(by_symbol)).real
            for frames, overrun in geometry.overruns:
                own_gram = gram if geometry.is_shared else gram[frames][0]
                energies[part][frames] -= overrun.lost_energy(coefficients[frames], own_gram)
        return energies

    @cached_property
    def energy(self) -> np.ndarray:
        """‖H‖²/K, averaged over each frame's antennas and symbols."""
        return self._energies.mean(axis=(1, 2))

    @cached_property
    def _own_coefficients(self) -> np.ndarray:
        own = self._coefficients.copy() if self._geometry.overruns else self._coefficients
        for frames, overrun in self._geometry.overruns:
            overrun.cut_out(own[frames])
        return own

    @cached_property
    def terms(self) -> np.ndarray:
        """The series of `ddsense.channel.series`, [frames, antennas, symbols, terms, K]."""
        if self._coefficients.shape[2] == 1 and not self._geometry.overruns:
            return self._first_terms[:, :, None]
        return self._geometry.responses(self._own_coefficients)

    @cached_property
    def isi_power(self) -> np.ndarray:
        """What paths beyond the prefix add outside `terms`: the previous symbol, and their cut edge."""
        power = np.zeros(self._coefficients.shape[:3], np.float32)
        for frames, overrun in self._geometry.overruns:
            in_terms = np.sum(np.abs(self.terms[frames]) ** 2, axis=(-1, -2)) / self.terms.shape[-1]
            edge = np.maximum(self._energies[frames] - in_terms, 0)
            power[frames] = overrun.mean_power(self._coefficients[frames]) + edge
        return power

    def as_cyclic(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These frames' series as if the prefix held every path, and the variance of what that misses in each
        sample: the previous symbol in place of the own one."""
        coefficients, geometry = self._coefficients[frames], self._geometry.of(frames)
        variance = np.zeros((*coefficients.shape[:3], geometry.basis.shape[1]), np.float32)
        for rows, overrun in geometry.overruns:
            variance[rows] = 2 * overrun.powers(coefficients[rows])
        return geometry.responses(coefficients), variance

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The one-tap channel, [frames, antennas, symbols, K]."""
        return self._geometry.responses(self._own_coefficients[..., :1])[..., 0, :]

    def taps(self, delays: range, dopplers: range) -> np.ndarray:
        """h_dd[k,l], as [frames, antennas, symbols, Dopplers, delays]."""
        if (delays, dopplers) not in self._taps:
            to_dopplers, to_delays = self._geometry.tap_maps(delays, dopplers)
            *rows, paths, terms = self._coefficients.shape
            by_path = self._coefficients.reshape(rows[0] // self._together, -1, paths, terms).swapaxes(1, 2)
            by_doppler = (by_path @ to_dopplers).transpose(0, 2, 3, 1)
            taps = plain(by_doppler).reshape(len(by_path), -1, paths) @ to_delays
            # H_f is indexed by the receiving carrier, l above the sending one.
            twist = phasors(np.outer(dopplers, delays) / self._geometry.basis.shape[1])
            self._taps[delays, dopplers] = taps.reshape(*rows, *twist.shape) * twist
        return self._taps[delays, dopplers]
