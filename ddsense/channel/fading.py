"""The channels of a batch of frames, with fractional delays and Dopplers and full ICI.

A path multiplies the delayed signal by a gain that changes in time. Over one symbol that gain is a short
series of polynomials (a basis expansion model). So a symbol costs one small matrix product and one FFT for
each term of the series, however many paths there are.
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
    """Holds the time-varying channels of some frames, and passes OFDM symbols through them.

    `geometry` holds the paths' delays. `coefficients`, [frames, antennas, symbols, paths, terms], gives each
    path's gain over each symbol as a sum of `terms` Legendre polynomials of time. `batch_frames` is the
    number of consecutive frames that form a batch. No matrix product spans two batches, so a batch's rounding
    does not depend on the others. `isi_share` is the channel model's expected share of the received energy
    that is ISI.
    """

    def __init__(
        self, geometry: Geometry, coefficients: np.ndarray, batch_frames: int, isi_share: float
    ) -> None:
        self._geometry, self._coefficients, self._batch_frames = geometry, coefficients, batch_frames
        self._together = batch_frames if geometry.is_shared else 1  # frames in one matrix product
        self.antennas, self.isi_share = coefficients.shape[1], isi_share
        self._taps: dict[tuple[range, range], np.ndarray] = {}

    def lean(self) -> "Fading":
        """Returns a copy of these channels without the large cached arrays, to save memory."""
        geometry = self._geometry.of(slice(None))
        return Fading(geometry, self._coefficients, self._batch_frames, self.isi_share)

    @cached_property
    def _first_terms(self) -> np.ndarray:
        return self._geometry.responses(self._coefficients[:, :, 0])

    def propagate(self, grid: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
        """Passes the sent `grid`, [frames, symbols, K], through the channels, and returns the received
        carriers without noise, [frames, antennas, symbols, K].

        `before` is the symbol that precedes each frame and causes its ISI, [frames, K]. By default that is
        the last symbol of the batch's previous frame.
        """
        grid, by_symbol, isi_groups = plain(grid), [], self._geometry.isi_groups
        if before is None:
            by_batch = grid[:, -1].reshape(-1, self._batch_frames, grid.shape[-1])
            before = np.roll(by_batch, 1, axis=1).reshape(len(grid), -1) if isi_groups else grid[:, -1]
        for symbol in range(grid.shape[1]):
            sent, coefficients = grid[:, symbol], self._coefficients[:, :, symbol]
            if sent[0, 0] or sent.any():  # most symbols of a slot have no pilots
                parts = self._terms_in_parts(coefficients) if symbol else [(slice(None), self._first_terms)]
                faded = [apply_series(terms, sent[part, None]) for part, terms in parts]
                received = np.concatenate(faded) if len(faded) > 1 else faded[0]
            else:
                received = np.zeros((*coefficients.shape[:2], grid.shape[-1]), np.complex64)
            for frames, isi in isi_groups:
                received[frames] += isi.correction(coefficients[frames], sent[frames], before[frames])
            by_symbol.append(received)
            before = sent
        return np.stack(by_symbol, axis=2) if len(by_symbol) > 1 else by_symbol[0][:, :, None]

    def _terms_in_parts(self, coefficients: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields slices of the frames, each with its channel in one symbol, [frames, antennas, terms, K].

        The channel's variation in time is a sum of Legendre polynomials, and a term is the frequency response
        that multiplies one of them. A slice is small enough to stay in the CPU's cache until it is used.
        """
        step = len(coefficients)
        if self._geometry.is_shared:
            step = max(_TERMS_TOGETHER // (self.antennas * self._geometry.basis.size), 1)
        for part in (slice(first, first + step) for first in range(0, len(coefficients), step)):
            yield part, self._geometry.responses(coefficients[part])

    # The methods below describe H, the matrix from a symbol's sent carriers to its received ones, which
    # serves to score estimates and for `perfect_csi`.

    def matrix(self, frame: int, antenna: int, symbol: int) -> np.ndarray:
        """Returns the matrix H from one symbol's sent carriers to its received ones, [K, K], with all ICI."""
        geometry = self._geometry.of(frame)
        n = np.arange(carriers := geometry.ramps.shape[1])
        gains = self._coefficients[frame, antenna, symbol] @ geometry.basis
        gains *= n >= geometry.late_samples[:, None]
        tones = (np.exp(2j * np.pi * n / carriers) / carriers).astype(np.complex64)
        return fft(geometry.ramps.T @ gains * tones[np.outer(n, n) % carriers]).T

    @cached_property
    def _energies(self) -> np.ndarray:
        """Returns each symbol's channel energy ‖H‖²/K, [frames, antennas, symbols].

        H is the matrix from sent to received carriers. It is expanded in orthogonal polynomials of time, so
        the energies of the expansion's terms add. The samples that paths beyond the prefix miss are then
        subtracted.
        """
        energies = np.empty(self._coefficients.shape[:3], np.float32)
        for part, geometry in self._geometry.parts():
            coefficients, gram = self._coefficients[part], geometry.gram
            rows = coefficients.swapaxes(3, 4).reshape(
                len(coefficients) // self._together, -1, gram.shape[-1]
            )
            by_symbol = *coefficients.shape[:3], -1
            energies[part] = np.vecdot(rows.reshape(by_symbol), (rows @ gram).reshape(by_symbol)).real
            for frames, isi in geometry.isi_groups:
                frame_gram = gram if geometry.is_shared else gram[frames][0]
                energies[part][frames] -= isi.lost_energy(coefficients[frames], frame_gram)
        return energies

    @cached_property
    def energy(self) -> np.ndarray:
        """Returns each frame's channel energy ‖H‖²/K, averaged over antennas and symbols, [frames].

        H is the matrix from a symbol's K sent carriers to its received ones.
        """
        return self._energies.mean(axis=(1, 2))

    @cached_property
    def _coefficients_without_isi(self) -> np.ndarray:
        """Returns the polynomial coefficients of the paths' gains over each symbol, with each gain set to 0
        in the samples where its path still carries the previous symbol (ISI).
        """
        coefficients = self._coefficients.copy() if self._geometry.isi_groups else self._coefficients
        for frames, isi in self._geometry.isi_groups:
            isi.zero_late_samples(coefficients[frames])
        return coefficients

    @cached_property
    def terms(self) -> np.ndarray:
        """Returns the terms of the channel's expansion in time, [frames, antennas, symbols, terms, K].

        Term q is the frequency response G_q that multiplies the Legendre polynomial of degree q over the
        symbol. G_0 is the one-tap channel, and the others give the ICI.
        """
        if self._coefficients.shape[2] == 1 and not self._geometry.isi_groups:
            return self._first_terms[:, :, None]
        return self._geometry.responses(self._coefficients_without_isi)

    @cached_property
    def isi_power(self) -> np.ndarray:
        """Returns the interference power that paths beyond the prefix cause, [frames, antennas, symbols].

        It has two parts, which the channel's polynomial expansion in time (`terms`) does not model: the
        previous symbol's ISI, and the ICI from such a path's abrupt start within the symbol.
        """
        power = np.zeros(self._coefficients.shape[:3], np.float32)
        for frames, isi in self._geometry.isi_groups:
            in_terms = np.sum(np.abs(self.terms[frames]) ** 2, axis=(-1, -2)) / self.terms.shape[-1]
            edge = np.maximum(self._energies[frames] - in_terms, 0)
            power[frames] = isi.mean_power(self._coefficients[frames]) + edge
        return power

    def as_cyclic(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the channel of `frames` as if the cyclic prefix covered every path, and the variance of the
        error that this assumption makes in each time sample.

        The channel, [frames, antennas, symbols, terms, K], is a frequency response for each Legendre
        polynomial of its variation in time. The variance, [frames, antennas, symbols, K], is twice the ISI
        power: where a path arrives too late for the prefix, it both adds the previous symbol and lacks the
        current one.
        """
        coefficients, geometry = self._coefficients[frames], self._geometry.of(frames)
        variance = np.zeros((*coefficients.shape[:3], geometry.basis.shape[1]), np.float32)
        for rows, isi in geometry.isi_groups:
            variance[rows] = 2 * isi.powers(coefficients[rows])
        return geometry.responses(coefficients), variance

    @cached_property
    def diagonal(self) -> np.ndarray:
        """Returns the one-tap channel, each carrier's gain without the ICI, [frames, antennas, symbols, K].

        It is the diagonal of H, the matrix from sent to received carriers.
        """
        return self._geometry.responses(self._coefficients_without_isi[..., :1])[..., 0, :]

    def taps(self, delays: range, dopplers: range) -> np.ndarray:
        """Returns the true delay-Doppler taps h_dd[k,l], [frames, antennas, symbols, Dopplers, delays].

        `delays` is in samples, and `dopplers` in carrier spacings.
        """
        if (delays, dopplers) not in self._taps:
            to_dopplers, to_delays = self._geometry.tap_maps(delays, dopplers)
            *rows, paths, terms = self._coefficients.shape
            by_path = self._coefficients.reshape(rows[0] // self._together, -1, paths, terms).swapaxes(1, 2)
            by_doppler = (by_path @ to_dopplers).transpose(0, 2, 3, 1)
            taps = plain(by_doppler).reshape(len(by_path), -1, paths) @ to_delays
            # H_f is indexed by the receiving carrier, which lies l above the sending one.
            twist = phasors(np.outer(dopplers, delays) / self._geometry.basis.shape[1])
            self._taps[delays, dopplers] = taps.reshape(*rows, *twist.shape) * twist
        return self._taps[delays, dopplers]
