"""The Wiener filter for the Doppler spectrum and the delay profile that a frame's own pilots show.

It is the turbo receiver's model, with one term and without the data: finely spaced delay taps, each of which
moves through the frame as a mix of a few modes.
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
# It is learnt as if the noise were this much stronger, or a third of the empty delays would pass for paths.
_CAUTION = 3.5
_POWER_FLOOR = 0.01  # keeps every delay alive, as a share of the least power that the frame can detect
_HIGHEST_TAP_SNR = 1e6  # beyond it, the equations of few pilots can diverge in single precision
_DOUBT = 2.0  # the error that the profile's own error adds, as a factor on the noise


class _Pattern(NamedTuple):
    """What follows from the pilots' places and the window."""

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
    """How the error grows at the band's edges and in its gaps: as that of the filter for a flat profile."""
    silence, power = np.zeros((1, len(layout.merged.index)), np.complex64), np.ones(1, np.float32)
    error = Lmmse(layout.merged, 0, window, noise)(silence, noise * power, power)[1][0, 0]
    return np.maximum(error / np.median(error[list(layout.on_data)]), 1)


class Adaptive:
    """For any layout. `turns` is ν_max·(T + T_cp), and `least_noise` the thermal noise on a pilot."""

    def __init__(self, layout: Layout, turns: float, window: tuple[float, float], least_noise: float) -> None:
        self._layout, self._pattern, self._least_noise = layout, _pattern(layout, window), least_noise
        self._shape = _error_shape(layout, window, max(least_noise, 1e-4))
        fine = self._pattern.grids[0]
        self._density = min(fine.size / layout.carriers, len(fine.positions))  # taps that look alike
        # A higher SNR shows more modes, and makes the taps' equations stiffer.
        octaves = max(-math.log2(least_noise), 0)
        self._modes = min(math.ceil(2 * turns * layout.symbols + octaves / 5) + 2, len(layout.on))
        self._steps = 3 + round(octaves / 1.5)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray, correlation: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`correlation` is that of each frame's symbols. Its antennas share it, and the profile."""
        layout, shape = self._layout, (len(correlation), len(at_pilots) // len(correlation))
        basis, counts = (np.repeat(x[:, None], shape[1], axis=1) for x in self._modes_of(correlation.real))
        taps, profile, noise = self._learn(
            at_pilots, basis.take(layout.pilot_symbols, axis=2), counts, noise, power
        )

        gains: np.ndarray = np.empty((*shape, layout.symbols, layout.carriers), np.complex64)
        on_carriers(taps, basis, self._pattern.grids[0], gains)
        gains = gains.reshape(-1, *gains.shape[2:])
        level = _DOUBT * _by_frame(noise, shape[0])
        error = update_profile(taps, profile, counts / level, basis, layout.symbols, self._density, 0.0)[1]
        left = at_pilots - gains.reshape(len(gains), -1).take(layout.index, axis=1)
        noise = self._noise(left, error.take(layout.pilot_symbols, axis=2) / level, noise)
        ageing = np.maximum(1 - np.sum(basis**2, axis=3), 0).reshape(len(gains), -1, 1)
        error = error.reshape(ageing.shape) * self._shape + power[:, None, None] * ageing
        return gains, error, noise

    def _modes_of(self, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Courses that the pilots tell of one by one, [frames, symbols, modes], and as how many pilots."""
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
        """(taps, their profile, the noise). `basis` is that of the pilot symbols."""
        (fine, coarse), (frames, antennas, symbols, _) = self._pattern.grids, basis.shape
        cells = np.zeros((frames, antennas, symbols, coarse.size), np.complex64)
        curvature = Curvature(cells + self._pattern.curvature, cells.real.copy(), cells)
        gradient = self._to_taps(at_pilots, basis)
        taps, diagonal = np.zeros_like(gradient), counts * self._density

        def solve(prior: np.ndarray) -> None:
            prior = np.minimum(prior, np.float32(_HIGHEST_TAP_SNR))
            step_taps(taps, gradient, prior[:, 0], diagonal, basis, curvature, coarse, self._steps)
            gradient[:] += taps / prior[:, None]  # the solver leaves it less the prior's pull

        level = _by_frame(noise, frames)
        profile = periodogram(gradient / level[..., None], counts / level) / self._density
        for number in range(_ROUNDS):
            level = _CAUTION * _by_frame(noise, frames)
            solve(profile[:, None] / level)
            profile, error = update_profile(
                taps, profile, counts / level, basis, symbols, self._density, _POWER_FLOOR
            )
            if number == 0:  # the expected interference can be far off
                on_carriers(taps, basis, fine, gains := np.empty((*basis.shape[:3], fine.size), np.complex64))
                left = at_pilots - gains.reshape(len(at_pilots), -1).take(self._pattern.places, axis=1)
                noise = self._noise(left, error / level, noise)
        profile = _made_up_to(profile, _by_frame(power, frames)[:, 0], level[:, 0] / counts[:, 0, -1:])
        solve(profile[:, None] / _by_frame(noise, frames))
        return taps, profile, noise

    def _to_taps(self, at_pilots: np.ndarray, basis: np.ndarray) -> np.ndarray:
        fine = self._pattern.grids[0]
        spread = np.zeros((len(at_pilots), basis.shape[2] * fine.size), np.complex64)
        spread[:, self._pattern.places] = at_pilots
        by_symbol = adjoint_fft(spread.reshape(*basis.shape[:3], -1)).take(fine.positions.view(int), axis=3)
        return (basis.swapaxes(2, 3) @ by_symbol.view(np.float32)).view(np.complex64)

    def _noise(self, left: np.ndarray, error: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """`error`, of each pilot symbol and over the noise, is the share of its pilots that the taps take."""
        taken = np.sum(error * self._pattern.counts, axis=2).ravel()
        return measured_noise(left, taken, expected, self._least_noise)


def _made_up_to(profile: np.ndarray, power: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Weak pilots show only a part of the `power` that the whole frame shows. The less, the flatter the rest.

    No more than `hidden` can go unnoticed at a delay.
    """
    missing = np.maximum(1 - profile.sum(axis=1, keepdims=True) / power, 0)
    return profile * (1 + missing) + missing**2 * np.minimum(power / profile.shape[1], hidden)


def _by_frame(values: np.ndarray, frames: int) -> np.ndarray:
    return values.reshape(frames, 1, -1).mean(axis=2, keepdims=True)
