"""A Wiener filter for the Doppler spectrum and power delay profile that are learnt from a frame's pilots.

The channel is modelled as finely spaced delay taps, each of which varies over the frame as a sum of a few
basis functions, the modes. ICI is not modelled, and the data are not used.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.kernels.fft import adjoint_fft
from ddsense.receivers.one_tap.layout import Layout, measured_noise
from ddsense.receivers.one_tap.lmmse import Lmmse
from ddsense.receivers.taps.grid import TAPS_PER_SAMPLE, Grid, delay_grids, on_carriers
from ddsense.receivers.taps.solver import Curvature, periodogram, step_taps, update_profile

_LEAST_TAPS, _MOST_SIZE = 6, 1024  # a short window gets a finer grid, as far as its FFT stays small
_ROUNDS = 3  # of learning the profile
# The profile is learnt as if the noise were this much stronger, or a third of empty delays would seem paths.
_NOISE_MARGIN = 3.5
_POWER_FLOOR = 0.01  # the least power of any delay, as a share of the least that the frame can detect
_HIGHEST_TAP_SNR = 1e6  # beyond it, the equations of few pilots can diverge in single precision
_MISMATCH = 2.0  # a factor on the noise, for the error that a wrongly learnt profile adds


class _Pattern(NamedTuple):
    """Holds the arrays that depend only on the pilots' positions and the delay window."""

    grids: tuple[Grid, Grid]
    places: np.ndarray  # of the pilots in [pilot symbols, fine grid]
    counts: np.ndarray  # of each symbol's pilots
    curvature: np.ndarray  # weights on the coarse grid that act on the window as each symbol's pilots do


@lru_cache(maxsize=16)
def _pattern(layout: Layout, window: tuple[float, float]) -> _Pattern:
    density = max(
        min(_LEAST_TAPS / (window[1] - window[0] + 1e-9), _MOST_SIZE / layout.carriers), TAPS_PER_SAMPLE
    )
    fine, coarse = grids = delay_grids(layout.carriers, window, density)
    marks = np.zeros((len(layout.on), fine.size), np.float32)
    for row, on in zip(marks, layout.on, strict=True):
        row[list(on)] = 1
    short_lags = np.fft.ifftshift(np.arange(coarse.size) - coarse.size // 2)
    curvature = np.fft.fft(np.fft.ifft(marks)[:, short_lags]).real * (fine.size / coarse.size)
    return _Pattern(grids, np.flatnonzero(marks), marks.sum(axis=1), curvature.astype(np.complex64))


@lru_cache(maxsize=32)
def _error_shape(layout: Layout, window: tuple[float, float], noise: float) -> np.ndarray:
    """Returns the factor by which the estimation error rises at the band's edges and in pilot gaps, [K].

    The factor is that of the Wiener filter for a flat delay profile, relative to its median error. `window`
    is the range of delays in samples, and `noise` is the variance of a pilot's least-squares estimate.
    """
    silence, power = np.zeros((1, len(layout.merged.index)), np.complex64), np.ones(1, np.float32)
    error = Lmmse(layout.merged, 0, window, noise)(silence, noise * power, power)[1][0, 0]
    return np.maximum(error / np.median(error[list(layout.on_data)]), 1)


class Adaptive:
    """Estimates the channel by a Wiener filter whose power delay profile is learnt from each frame's pilots.

    Any pilot layout will do. `cycles` is ν_max·(T + T_cp), `window` is the range of delays in samples, and
    `thermal` is the thermal noise variance of a pilot's least-squares estimate.
    """

    def __init__(self, layout: Layout, cycles: float, window: tuple[float, float], thermal: float) -> None:
        self._layout, self._pattern, self._least_noise = layout, _pattern(layout, window), thermal
        self._shape = _error_shape(layout, window, max(thermal, 1e-4))
        fine = self._pattern.grids[0]
        self._density = min(fine.size / layout.carriers, len(fine.positions))  # taps per resolvable delay
        # A higher SNR shows more modes, and makes the taps' equations stiffer.
        octaves = max(-math.log2(thermal), 0)
        self._modes = min(math.ceil(2 * cycles * layout.symbols + octaves / 5) + 2, len(layout.on))
        self._steps = 3 + round(octaves / 1.5)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray, correlation: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the gains, their error variance and the noise variance, from least-squares pilot estimates.

        `correlation` is the channel's correlation in time, [frames, symbols, symbols]. A frame's antennas
        share that correlation and the delay profile. `at_pilots` is [frames·antennas, pilots], with one
        expected `noise` variance and one channel `power` for each row. The gains are
        [frames·antennas, symbols, K].
        """
        layout, shape = self._layout, (len(correlation), len(at_pilots) // len(correlation))
        basis, counts = (np.repeat(x[:, None], shape[1], axis=1) for x in self._modes_of(correlation.real))
        taps, profile, noise = self._learn(
            at_pilots, basis.take(layout.pilot_symbols, axis=2), counts, noise, power
        )

        gains: np.ndarray = np.empty((*shape, layout.symbols, layout.carriers), np.complex64)
        on_carriers(taps, basis, self._pattern.grids[0], gains)
        gains = gains.reshape(-1, *gains.shape[2:])
        level = _MISMATCH * _by_frame(noise, shape[0])
        error = update_profile(taps, profile, counts / level, basis, layout.symbols, self._density, 0.0)[1]
        residual = at_pilots - gains.reshape(len(gains), -1).take(layout.index, axis=1)
        noise = self._noise(residual, error.take(layout.pilot_symbols, axis=2) / level, noise)
        ageing = np.maximum(1 - np.sum(basis**2, axis=3), 0).reshape(len(gains), -1, 1)
        error = error.reshape(ageing.shape) * self._shape + power[:, None, None] * ageing
        return gains, error, noise

    def _modes_of(self, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns basis functions in time whose amplitudes the pilots measure independently of each other.

        They are the strongest eigenvectors of `correlation` on the pilot symbols, interpolated to all
        symbols, [frames, symbols, modes]. The second result is the effective number of pilots for each,
        [frames, modes].
        """
        sizes, known = np.sqrt(self._pattern.counts), list(self._layout.pilot_symbols)
        across = correlation[:, :, known] * sizes
        counts, vectors = np.linalg.eigh(across[:, known] * sizes[:, None])
        counts = np.maximum(counts[:, -self._modes :], 1e-6)
        basis = across @ vectors[:, :, -self._modes :] / np.sqrt(counts)[:, None]
        return basis.astype(np.float32), counts.astype(np.float32)

    def _learn(
        self,
        at_pilots: np.ndarray,
        basis: np.ndarray,
        counts: np.ndarray,
        noise: np.ndarray,
        power: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the delay taps, their powers and the noise variance, by sparse Bayesian learning.

        `at_pilots` is the pilots' least-squares estimates, and `power` is the channel's. `basis` holds the
        basis functions in time on the pilot symbols, and `counts` their effective numbers of pilots.
        """
        (fine, coarse), (frames, antennas, symbols, _) = self._pattern.grids, basis.shape
        cells = np.zeros((frames, antennas, symbols, coarse.size), np.complex64)
        curvature = Curvature(cells + self._pattern.curvature, cells.real.copy(), cells)
        gradient = self._to_taps(at_pilots, basis)
        taps, diagonal = np.zeros_like(gradient), counts * self._density

        def solve(prior: np.ndarray) -> None:
            prior = np.minimum(prior, np.float32(_HIGHEST_TAP_SNR))
            step_taps(taps, gradient, prior[:, 0], diagonal, basis, curvature, coarse, self._steps)
            gradient[:] += taps / prior[:, None]  # the solver has subtracted the prior's gradient

        level = _by_frame(noise, frames)
        profile = periodogram(gradient / level[..., None], counts / level) / self._density
        for number in range(_ROUNDS):
            level = _NOISE_MARGIN * _by_frame(noise, frames)
            solve(profile[:, None] / level)
            profile, error = update_profile(
                taps, profile, counts / level, basis, symbols, self._density, _POWER_FLOOR
            )
            if number == 0:  # the expected interference can be far off
                on_carriers(taps, basis, fine, gains := np.empty((*basis.shape[:3], fine.size), np.complex64))
                residual = at_pilots - gains.reshape(len(at_pilots), -1).take(self._pattern.places, axis=1)
                noise = self._noise(residual, error / level, noise)
        profile = _raised_to(profile, _by_frame(power, frames)[:, 0], level[:, 0] / counts[:, 0, -1:])
        solve(profile[:, None] / _by_frame(noise, frames))
        return taps, profile, noise

    def _to_taps(self, at_pilots: np.ndarray, basis: np.ndarray) -> np.ndarray:
        fine = self._pattern.grids[0]
        spread = np.zeros((len(at_pilots), basis.shape[2] * fine.size), np.complex64)
        spread[:, self._pattern.places] = at_pilots
        by_symbol = adjoint_fft(spread.reshape(*basis.shape[:3], -1)).take(fine.positions.view(int), axis=3)
        return (basis.swapaxes(2, 3) @ by_symbol.view(np.float32)).view(np.complex64)

    def _noise(self, residual: np.ndarray, error: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Returns the noise variance, as measured from the `residual` on the pilots.

        `error` is each pilot symbol's estimation error over the noise variance. That ratio is also the share
        of the pilots' degrees of freedom that the fit has used up. If too few remain, the `expected` variance
        is returned.
        """
        fitted = np.sum(error * self._pattern.counts, axis=2).ravel()
        return measured_noise(residual, fitted, expected, self._least_noise)


def _raised_to(profile: np.ndarray, power: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Returns the delay `profile`, [frames, delays], raised towards the frame's measured channel `power`.

    A profile that is learnt from weak pilots sums to less than that power. It is scaled up, and a flat floor
    is added, both by more when more power is missing. The floor is at most `hidden`, the most power that can
    go undetected at one delay.
    """
    missing = np.maximum(1 - profile.sum(axis=1, keepdims=True) / power, 0)
    return profile * (1 + missing) + missing**2 * np.minimum(power / profile.shape[1], hidden)


def _by_frame(values: np.ndarray, frames: int) -> np.ndarray:
    return values.reshape(frames, 1, -1).mean(axis=2, keepdims=True)
