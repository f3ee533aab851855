"""Straight lines between pilots, first along frequency and then along time."""

from functools import lru_cache

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.receivers.one_tap.layout import Layout

_FURTHEST = (
    2 / 3
)  # of their distance, that a line through two pilot symbols is drawn beyond them, as in NR's slot


def _neighbours(known: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For positions 0 to count − 1: two known points, and the way from one to the other as a fraction.

    Beyond the ends they lie at least as far apart as the line is extended, or else it is flat.
    """
    places, last = np.arange(count), len(known) - 1
    near = np.clip(np.searchsorted(known, places, side="right") - 1, 0, last)
    before = np.searchsorted(known, 2 * known[0] - places)
    after = np.searchsorted(known, 2 * known[-1] - places, side="right") - 1
    far = np.select([places < known[0], places >= known[-1]], [before, after], near + 1)
    far = np.where((far < 0) | (far > last), near, far)
    return near, far, (places - known[near]) / np.where(far == near, np.inf, known[far] - known[near])


class _Line:
    """Along the carriers of one symbol. Two adjacent pilots with a gap on either side are averaged first."""

    def __init__(self, on: tuple[int, ...], carriers: int) -> None:
        self.on = np.array(on)
        runs = np.split(np.arange(len(on)), np.flatnonzero(np.diff(on) > 1) + 1)
        groups = [group for run in runs for group in ([run] if len(run) == 2 else run[:, None])]
        self._first, self._second = np.array([(group[0], group[-1]) for group in groups]).T
        share = np.where(self._first == self._second, 1.0, 0.5)  # of a pilot's noise, in each anchor
        near, far, fraction = _neighbours((self.on[self._first] + self.on[self._second]) / 2, carriers)
        self._way, self._share = (near, far, fraction.astype(np.float32)), float(share.mean())
        self._noise_gain = ((1 - fraction) ** 2 * share[near] + fraction**2 * share[far]).astype(np.float32)
        self._bend_gain = ((fraction * (1 - fraction) / 2) ** 2).astype(np.float32)

    def __call__(self, anchors: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._share < 1:
            anchors = (anchors.take(self._first, axis=1) + anchors.take(self._second, axis=1)) * 0.5
        # What the anchors' second differences hold beyond noise is the bend that straight lines miss.
        bend = np.zeros_like(noise)
        if anchors.shape[1] > 2:
            bend = np.maximum(mean_power(np.diff(anchors, 2)) - 6 * noise * self._share, 0)
        error = noise[:, None] * self._noise_gain + bend[:, None] * self._bend_gain
        return _interpolate(np.ascontiguousarray(anchors), *self._way), error


_shared_line = lru_cache(maxsize=32)(_Line)


class Linear:
    """In time, straight lines suit pilot symbols that are alike and well spread. Others are weighed."""

    def __init__(self, layout: Layout, turns: float) -> None:
        self._lines = [_shared_line(on, layout.carriers) for on in layout.on]
        counts, known = [len(on) for on in layout.on], np.array(layout.pilot_symbols)
        self._edges, self._densest = np.cumsum([0, *counts]).tolist(), int(np.argmax(counts))
        self._correlation = layout.correlation(turns)
        self._among_pilots = self._correlation[known]
        self._in_time = _lines_in_time(known, layout.symbols) if max(counts) - min(counts) <= 1 else None
        self._on_data = np.array(layout.on_data)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The noise stays as expected: straight lines cannot tell it from the channel's own bends."""
        by_symbol = [
            line(at_pilots[:, self._edges[n] : self._edges[n + 1]], noise)
            for n, line in enumerate(self._lines)
        ]
        if len(self._correlation) == 1:
            return by_symbol[0][0][:, None], by_symbol[0][1][:, None], noise
        gains, error = (np.stack(values, axis=1) for values in zip(*by_symbol, strict=True))
        weights, among_pilots = self._in_time, self._among_pilots
        if weights is None:
            among_pilots = among_pilots * (1 + self._misses(gains[:, self._densest]) / power[:, None, None])
            own = np.mean(error[..., self._on_data], axis=2) / power[:, None] + 1e-6
            weights = self._correlation @ np.linalg.inv(among_pilots + own[:, None] * np.eye(own.shape[1]))
        ageing = np.maximum(
            1 - np.sum(weights * (2 * self._correlation - weights @ among_pilots), axis=-1), 0
        )
        weights = weights.astype(np.float32)
        gains = (weights @ gains.view(np.float32)).view(np.complex64)
        error = weights**2 @ error
        error += power[:, None, None] * ageing.astype(np.float32)[..., None]
        return gains, error, noise

    def _misses(self, best: np.ndarray) -> np.ndarray:
        """The covariance of what each symbol's lines would miss of the `best` one's gains."""
        none = np.zeros(len(best), np.float32)
        redrawn = {line: line(best.take(line.on, axis=1), none)[0] for line in self._lines}
        misses = np.stack(
            [(redrawn[line] - best).take(self._on_data, axis=1) for line in self._lines], axis=1
        )
        parts = misses.view(np.float32).astype(float)
        return parts @ parts.swapaxes(1, 2) / misses.shape[2]


def _lines_in_time(known: np.ndarray, symbols: int) -> np.ndarray | None:
    """Weights, [symbols, pilot symbols], unless the lines would have to reach too far."""
    if len(known) > 1:
        reach = max(known[0] / (known[1] - known[0]), (symbols - 1 - known[-1]) / (known[-1] - known[-2]))
        if reach > _FURTHEST:
            return None
    (near, far, fraction), unit = _neighbours(known, symbols), np.eye(len(known))
    return unit[near] * (1 - fraction[:, None]) + unit[far] * fraction[:, None]


@kernel
def _interpolate(anchors: np.ndarray, near: np.ndarray, far: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    gains = empty((len(anchors), len(near)), np.complex64)
    for frame in range(len(anchors)):
        for i in range(len(near)):
            start = anchors[frame, np.uint32(near[i])]
            step = anchors[frame, np.uint32(far[i])] - start
            gains[frame, i] = start + complex(step.real * fraction[i], step.imag * fraction[i])
    return gains
