"""Channel estimation by linear interpolation between pilots, first in frequency and then in time."""

from functools import lru_cache

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.receivers.one_tap.layout import Layout

# The furthest extrapolation beyond two pilot symbols, as a share of their distance. NR's slot needs 2/3.
_FURTHEST = 2 / 3


def _neighbours(known: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the two points between which to interpolate linearly, for each position from 0 to count − 1.

    The results are two indices into the sorted positions `known`, and the weight of the second. A position
    beyond either end of `known` is extrapolated from the end point and a second point, which is at least as
    far from the end as that position is. If there is no such point, the end value is held.
    """
    places, last = np.arange(count), len(known) - 1
    near = np.clip(np.searchsorted(known, places, side="right") - 1, 0, last)
    before = np.searchsorted(known, 2 * known[0] - places)
    after = np.searchsorted(known, 2 * known[-1] - places, side="right") - 1
    far = np.select([places < known[0], places >= known[-1]], [before, after], near + 1)
    far = np.where((far < 0) | (far > last), near, far)
    return near, far, (places - known[near]) / np.where(far == near, np.inf, known[far] - known[near])


class _Interpolator:
    """Interpolates linearly between the pilots of one symbol, and predicts the error on each carrier.

    Two adjacent pilots with a gap on either side are averaged first.
    """

    def __init__(self, on: tuple[int, ...], carriers: int) -> None:
        self.on = np.array(on)
        runs = np.split(np.arange(len(on)), np.flatnonzero(np.diff(on) > 1) + 1)
        groups = [group for run in runs for group in ([run] if len(run) == 2 else run[:, None])]
        self._first, self._second = np.array([(group[0], group[-1]) for group in groups]).T
        share = np.where(self._first == self._second, 1.0, 0.5)  # of a pilot's noise, in each anchor
        near, far, fraction = _neighbours((self.on[self._first] + self.on[self._second]) / 2, carriers)
        self._stencil, self._share = (near, far, fraction.astype(np.float32)), float(share.mean())
        self._noise_gain = ((1 - fraction) ** 2 * share[near] + fraction**2 * share[far]).astype(np.float32)
        self._curvature_gain = ((fraction * (1 - fraction) / 2) ** 2).astype(np.float32)

    def __call__(self, anchors: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._share < 1:
            anchors = (anchors.take(self._first, axis=1) + anchors.take(self._second, axis=1)) * 0.5
        # The second differences, less their noise, measure the curvature that interpolation misses.
        curvature = np.zeros_like(noise)
        if anchors.shape[1] > 2:
            curvature = np.maximum(mean_power(np.diff(anchors, 2)) - 6 * noise * self._share, 0)
        error = noise[:, None] * self._noise_gain + curvature[:, None] * self._curvature_gain
        return _interpolate(np.ascontiguousarray(anchors), *self._stencil), error


_interpolator = lru_cache(maxsize=32)(_Interpolator)


class Linear:
    """Estimates the channel by linear interpolation between pilots, in frequency and then in time.

    If the pilot symbols differ in density, or lie too close together to extrapolate from, they are combined
    in time with LMMSE weights instead. `cycles` is ν_max·(T + T_cp).
    """

    def __init__(self, layout: Layout, cycles: float) -> None:
        self._filters = [_interpolator(on, layout.carriers) for on in layout.on]
        counts, known = [len(on) for on in layout.on], np.array(layout.pilot_symbols)
        self._edges, self._densest = np.cumsum([0, *counts]).tolist(), int(np.argmax(counts))
        self._correlation = layout.correlation(cycles)
        self._among_pilots = self._correlation[known]
        self._in_time = _weights_in_time(known, layout.symbols) if max(counts) - min(counts) <= 1 else None
        self._on_data = np.array(layout.on_data)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the gains, their error variance and the noise variance, from least-squares pilot estimates.

        `noise` is returned unchanged, since interpolation cannot tell noise from the channel's curvature.
        """
        by_symbol = [
            across(at_pilots[:, self._edges[n] : self._edges[n + 1]], noise)
            for n, across in enumerate(self._filters)
        ]
        if len(self._correlation) == 1:
            return by_symbol[0][0][:, None], by_symbol[0][1][:, None], noise
        gains, error = (np.stack(values, axis=1) for values in zip(*by_symbol, strict=True))
        weights, among_pilots = self._in_time, self._among_pilots
        if weights is None:
            relative = self._error_covariance(gains[:, self._densest]) / power[:, None, None]
            among_pilots = among_pilots * (1 + relative)
            mse = np.mean(error[..., self._on_data], axis=2) / power[:, None] + 1e-6
            weights = self._correlation @ np.linalg.inv(among_pilots + mse[:, None] * np.eye(mse.shape[1]))
        ageing = np.maximum(
            1 - np.sum(weights * (2 * self._correlation - weights @ among_pilots), axis=-1), 0
        )
        weights = weights.astype(np.float32)
        gains = (weights @ gains.view(np.float32)).view(np.complex64)
        error = weights**2 @ error
        error += power[:, None, None] * ageing.astype(np.float32)[..., None]
        return gains, error, noise

    def _error_covariance(self, best: np.ndarray) -> np.ndarray:
        """Returns the covariance of the pilot symbols' errors from interpolating in frequency.

        The densest symbol's estimate `best`, [frames, K], stands in for the true channel. The result is
        [frames, pilot symbols, pilot symbols].
        """
        none = np.zeros(len(best), np.float32)
        redrawn = {across: across(best.take(across.on, axis=1), none)[0] for across in self._filters}
        errors = np.stack([redrawn[across] - best for across in self._filters], axis=1)
        errors = errors.take(self._on_data, axis=2)
        parts = errors.view(np.float32).astype(float)
        return parts @ parts.swapaxes(1, 2) / errors.shape[2]


def _weights_in_time(known: np.ndarray, symbols: int) -> np.ndarray | None:
    """Returns the weights of linear interpolation in time from the pilot symbols `known`.

    The result is [symbols, pilot symbols], or None if it would have to extrapolate too far.
    """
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
