"""Straight lines between pilots, first along frequency and then along time."""

from functools import lru_cache

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.receivers.one_tap.layout import Layout


def _neighbours(known: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For positions 0 to count − 1: the known point to the left, and the way to the next as a fraction."""
    if len(known) == 1:
        return np.zeros(count, int), np.zeros(count)
    left = np.clip(np.searchsorted(known, np.arange(count), side="right") - 1, 0, len(known) - 2)
    return left, (np.arange(count) - known[left]) / (known[left + 1] - known[left])


class _Line:
    """Along the carriers of one symbol. Pilots that come in adjacent pairs are averaged first."""

    def __init__(self, on: tuple[int, ...], carriers: int) -> None:
        gaps = np.diff(on)
        self._adjacent = 2 if len(on) > 1 and np.all(gaps[::2] == 1) and np.all(gaps[1::2] > 1) else 1
        self._used = len(on) - len(on) % self._adjacent
        anchors = np.reshape(on[: self._used], (-1, self._adjacent)).mean(axis=1)
        self._left, fraction = _neighbours(anchors, carriers)
        self._fraction = fraction.astype(np.float32)
        self._noise_gain = (((1 - fraction) ** 2 + fraction**2) / self._adjacent).astype(np.float32)
        self._bend_gain = ((fraction * (1 - fraction) / 2) ** 2).astype(np.float32)

    def __call__(self, anchors: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._adjacent == 2:
            anchors = (anchors[:, 0 : self._used : 2] + anchors[:, 1 : self._used : 2]) * 0.5
        # What the anchors' second differences hold beyond noise is the bend that straight lines miss.
        bend = np.zeros_like(noise)
        if anchors.shape[1] > 2:
            bend = np.maximum(mean_power(np.diff(anchors, 2)) - 6 * noise / self._adjacent, 0)
        error = noise[:, None] * self._noise_gain + bend[:, None] * self._bend_gain
        return _interpolate(np.ascontiguousarray(anchors), self._left, self._fraction), error


_shared_line = lru_cache(maxsize=32)(_Line)


class Linear:
    def __init__(self, layout: Layout, turns: float) -> None:
        self._lines = [_shared_line(on, layout.carriers) for on in layout.on]
        self._edges = np.cumsum([0, *map(len, layout.on)]).tolist()
        left, fraction = _neighbours(np.array(layout.pilot_symbols), layout.symbols)
        unit = np.eye(len(layout.on) + 1, len(layout.on))
        weights = unit[left] * (1 - fraction[:, None]) + unit[left + 1] * fraction[:, None]
        correlation = layout.correlation(turns)
        among_pilots = correlation[list(layout.pilot_symbols)]
        ageing = 1 - np.sum(weights * (2 * correlation - weights @ among_pilots), axis=1)
        self._in_time = weights.astype(np.float32)
        self._ageing = np.maximum(ageing, 0).astype(np.float32)[:, None]

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray, least_noise: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The noise stays as expected: straight lines cannot tell it from the channel's own bends."""
        by_symbol = [
            line(at_pilots[:, self._edges[n] : self._edges[n + 1]], noise)
            for n, line in enumerate(self._lines)
        ]
        if len(self._in_time) == 1:
            return by_symbol[0][0][:, None], by_symbol[0][1][:, None], noise
        gains, error = (np.stack(values, axis=1) for values in zip(*by_symbol, strict=True))
        gains = (self._in_time @ gains.view(np.float32)).view(np.complex64)
        error = self._in_time**2 @ error
        error += power[:, None, None] * self._ageing
        return gains, error, noise


@kernel
def _interpolate(anchors: np.ndarray, left: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    gains, onwards = empty((len(anchors), len(left)), np.complex64), np.uint32(anchors.shape[1] > 1)
    for frame in range(len(anchors)):
        for i in range(len(left)):
            anchor = np.uint32(left[i])
            start = anchors[frame, anchor]
            step = anchors[frame, anchor + onwards] - start
            gains[frame, i] = start + complex(step.real * fraction[i], step.imag * fraction[i])
    return gains
