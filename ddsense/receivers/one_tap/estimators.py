"""Channel estimators for pilots on elements of their own.

Each turns least-squares values, [frames, pilots], into gains, [frames, symbols, K],
and says what error to expect of them, in a shape that broadcasts to that.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.signals.base import Signal

# LMMSE filters act on blocks of at most this many carriers, so that their cost is linear in K.
_MAX_BLOCK = 2048


class Layout(NamedTuple):
    """Pilots lie on the carriers `on` of the symbols `pilot_symbols`."""

    carriers: int
    symbols: int
    on: tuple[int, ...]
    pilot_symbols: tuple[int, ...]

    def correlation(self, turns_per_symbol: float) -> np.ndarray:
        """Of the channel in each symbol with that in each pilot symbol, for shifts of ν_max·cos θ."""
        return j0(
            2 * np.pi * turns_per_symbol * np.subtract.outer(np.arange(self.symbols), self.pilot_symbols)
        )


@lru_cache(maxsize=32)
def layout_of(signal: Signal) -> Layout:
    marked = signal.pilots != 0
    symbols, on = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
    return Layout(signal.carriers, signal.symbols, tuple(on.tolist()), tuple(symbols.tolist()))


def _neighbours(known: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For positions 0 to count − 1: the known point to the left, and the way to the next as a fraction."""
    left = np.clip(np.searchsorted(known, np.arange(count), side="right") - 1, 0, len(known) - 2)
    return left, (np.arange(count) - known[left]) / (known[left + 1] - known[left])


class Linear:
    """Straight lines between pilots, first along frequency and then along time."""

    def __init__(self, layout: Layout, turns: float) -> None:
        pilots = np.array(layout.on)
        self._adjacent = 2 if pilots[1] == pilots[0] + 1 else 1
        self._shape = -1, len(layout.pilot_symbols), len(pilots)
        self._used = len(pilots) - len(pilots) % self._adjacent
        anchors = pilots[: self._used].reshape(-1, self._adjacent).mean(axis=1)
        self._left, fraction = _neighbours(anchors, layout.carriers)
        self._fraction = fraction.astype(np.float32)
        self._noise_gain = (((1 - fraction) ** 2 + fraction**2) / self._adjacent).astype(np.float32)
        self._bend_gain = ((fraction * (1 - fraction) / 2) ** 2).astype(np.float32)

        weights = np.ones((layout.symbols, 1))
        if len(layout.pilot_symbols) > 1:
            left, fraction = _neighbours(np.array(layout.pilot_symbols), layout.symbols)
            unit = np.eye(len(layout.pilot_symbols))
            weights = unit[left] * (1 - fraction[:, None]) + unit[left + 1] * fraction[:, None]
        correlation = layout.correlation(turns)
        among_pilots = correlation[list(layout.pilot_symbols)]
        ageing = 1 - np.sum(weights * (2 * correlation - weights @ among_pilots), axis=1)
        self._in_time = weights.astype(np.float32)
        self._time_gain = np.sum(self._in_time**2, axis=1)[:, None]
        self._ageing = np.maximum(ageing, 0).astype(np.float32)[:, None]

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`noise` is the variance of a least-squares value and `power` the channel's, one value a frame."""
        anchors = at_pilots = at_pilots.reshape(self._shape)
        if self._adjacent == 2:
            anchors = (at_pilots[..., 0 : self._used : 2] + at_pilots[..., 1 : self._used : 2]) * 0.5
        gains = _interpolate(anchors, self._left, self._fraction)
        if len(self._in_time) > 1:
            gains = (self._in_time @ gains.view(np.float32)).view(np.complex64)

        # What the anchors' second differences hold beyond noise is the bend that straight lines miss.
        bend = np.zeros_like(noise)
        if anchors.shape[-1] > 2:
            bend = np.maximum(mean_power(np.diff(anchors, 2)) - 6 * noise / self._adjacent, 0)
        in_frequency = noise[:, None] * self._noise_gain + bend[:, None] * self._bend_gain
        return gains, in_frequency[:, None] * self._time_gain + power[:, None, None] * self._ageing


@kernel
def _interpolate(anchors: np.ndarray, left: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    gains = np.empty((anchors.shape[0], anchors.shape[1], len(left)), np.complex64)
    for frame in range(anchors.shape[0]):
        for symbol in range(anchors.shape[1]):
            for i in range(len(left)):
                anchor = np.uint32(left[i])
                start = anchors[frame, symbol, anchor]
                step = anchors[frame, symbol, anchor + 1] - start
                gains[frame, symbol, i] = start + complex(step.real * fraction[i], step.imag * fraction[i])
    return gains


class _Modes(NamedTuple):
    """A flat delay profile's eigenvectors on a block's pilots, and their continuation to all carriers."""

    analysis: np.ndarray  # [pilots, modes]
    strengths: np.ndarray
    synthesis: np.ndarray  # [modes, carriers]
    reach: np.ndarray  # |synthesis|²


@lru_cache(maxsize=8)
def _frequency_modes(on: tuple[int, ...], block: int, carriers: int, window: tuple[int, int]) -> _Modes:
    width = window[1] - window[0]
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(2 * width * block / carriers) + 12)
    delays = window[0] + width * (nodes + 1) / 2
    paths = np.exp(-2j * np.pi * np.outer(np.arange(block), delays) / carriers) * np.sqrt(weights / 2)
    vectors, strengths, mixes = np.linalg.svd(paths[list(on)], full_matrices=False)
    kept = strengths > 1e-5 * strengths[0]
    synthesis = (paths @ mixes[kept].conj().T).T.astype(np.complex64, order="C")
    return _Modes(
        vectors[:, kept].conj().astype(np.complex64),
        strengths[kept].astype(np.float32),
        synthesis,
        np.abs(synthesis) ** 2,
    )


class Lmmse:
    """The joint Wiener filter for a flat delay profile over the window and Jakes' spectrum up to ν_max."""

    def __init__(self, layout: Layout, turns: float, window: tuple[int, int]) -> None:
        period, self._shape = 6, (-1, len(layout.pilot_symbols), len(layout.on))
        count = -(-layout.carriers // _MAX_BLOCK)
        edges = [layout.carriers * n // count // period * period for n in range(count)] + [layout.carriers]
        self._blocks = [
            _frequency_modes(tuple(i - a for i in layout.on if a <= i < b), b - a, layout.carriers, window)
            for a, b in pairwise(edges)
        ]
        correlation = layout.correlation(turns)
        powers, vectors = np.linalg.eigh(correlation[list(layout.pilot_symbols)])
        self._time_powers = np.maximum(powers, 0).astype(np.float32)[:, None]
        self._time_analysis = vectors.T.astype(np.float32)
        self._time_synthesis = (correlation @ vectors).astype(np.float32)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        power, at_pilots = power[:, None, None], at_pilots.reshape(self._shape)
        gains, errors, first = [], [], 0
        for modes in self._blocks:
            own = at_pilots[..., first : first + len(modes.analysis)]
            first += len(modes.analysis)
            weights = modes.strengths / (
                self._time_powers * modes.strengths**2 + noise[:, None, None] / power
            )
            filtered = self._time_synthesis @ (self._time_analysis @ _times(own, modes.analysis) * weights)
            gains.append(_times(filtered, modes.synthesis))
            explained = _times(self._time_synthesis**2 @ (weights * modes.strengths), modes.reach)
            errors.append(power * np.maximum(1 - explained, 1e-6))
        return np.concatenate(gains, axis=-1), np.concatenate(errors, axis=-1)


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """stack @ matrix as one product, not one a frame."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)
