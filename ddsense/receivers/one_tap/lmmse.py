"""The joint Wiener filter for a flat delay profile over a window and Jakes' spectrum up to ν_max."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.receivers.one_tap.layout import Layout, measured_noise

# The filters act on blocks of at most this many carriers, so that their cost is linear in K.
_MAX_BLOCK = 2048
_ROWS_A_PRODUCT = 16  # divides the frames of a batch


class _Modes(NamedTuple):
    """Holds the SVD of the frequency responses of a window of delays, on the pilots of a block of carriers.

    All delays have equal power. `analysis` projects the pilots onto the singular vectors, or modes.
    `synthesis` interpolates each mode to all carriers of the block.
    """

    analysis: np.ndarray  # [pilots, modes]
    singular: np.ndarray
    synthesis: np.ndarray  # [modes, carriers]
    squared: np.ndarray  # |synthesis|²


def _modes(on: np.ndarray, block: int, carriers: int, window: tuple[float, float]) -> _Modes:
    width = window[1] - window[0]
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(2 * width * block / carriers) + 12)
    delays = window[0] + width * (nodes + 1) / 2
    paths = path_responses(np.arange(block), delays, weights / 2, carriers)
    vectors, singular, mixes = np.linalg.svd(paths[on], full_matrices=False)
    kept = singular > 1e-5 * singular[0]
    synthesis = (paths @ mixes[kept].conj().T).T.astype(np.complex64, order="C")
    return _Modes(
        vectors[:, kept].conj().astype(np.complex64),
        singular[kept].astype(np.float32),
        synthesis,
        np.abs(synthesis) ** 2,
    )


@lru_cache(maxsize=8)
def _blocks(pilots: tuple[int, ...], carriers: int, window: tuple[float, float]) -> list[_Modes]:
    on, count = np.array(pilots), -(-carriers // _MAX_BLOCK)
    edges = [carriers * n // count // 6 * 6 for n in range(count)] + [carriers]  # whole periods of the DM-RS
    if not np.histogram(on, edges)[0].all():
        edges = [0, carriers]
    return [_modes(on[(a <= on) & (on < b)] - a, b - a, carriers, window) for a, b in pairwise(edges)]


class Lmmse:
    """Estimates the channel by a 2D Wiener filter for a flat delay profile and Jakes' spectrum.

    The pilots must lie on the same carriers in every symbol that has any. `cycles` is ν_max·(T + T_cp),
    `window` is the range of delays in samples, and `least_noise` is the thermal noise variance of a pilot's
    least-squares estimate.
    """

    def __init__(
        self, layout: Layout, cycles: float, window: tuple[float, float], least_noise: float
    ) -> None:
        self._least_noise = least_noise
        self._shape = -1, len(layout.on), len(layout.on[0])
        self._blocks = _blocks(layout.on[0], layout.carriers, window)
        self._fitted = sum(len(modes.singular) for modes in self._blocks)
        correlation = layout.correlation(cycles)
        powers, vectors = np.linalg.eigh(correlation[list(layout.pilot_symbols)])
        self._time_powers = np.maximum(powers, 0).astype(np.float32)[:, None]
        self._time_analysis = vectors.T.astype(np.float32)
        self._time_synthesis = (correlation @ vectors).astype(np.float32)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the gains, their error variance and the noise variance, from least-squares pilot estimates.

        If there are enough pilots, the noise is measured from their residual outside the delay window.
        """
        parts = self._analyse(by_symbol := at_pilots.reshape(self._shape))
        in_window = sum(mean_power(part) * part.shape[-1] for part in parts)
        noise = measured_noise(by_symbol, self._fitted, noise, self._least_noise, in_window)
        power, gains, errors = power[:, None, None], [], []
        for modes, part in zip(self._blocks, parts, strict=True):
            weights = modes.singular / (self._time_powers * modes.singular**2 + noise[:, None, None] / power)
            filtered = self._time_synthesis @ (self._time_analysis @ part * weights)
            gains.append(times(filtered, modes.synthesis))
            explained = times(self._time_synthesis**2 @ (weights * modes.singular), modes.squared)
            errors.append(power * np.maximum(1 - explained, 1e-6))
        return np.concatenate(gains, axis=-1), np.concatenate(errors, axis=-1), noise

    def _analyse(self, by_symbol: np.ndarray) -> list[np.ndarray]:
        """Projects the pilots' estimates onto the Wiener filter's singular vectors (modes) in frequency.

        The result has an array [frames, pilot symbols, modes] for each block of carriers.
        """
        edges = np.cumsum([len(modes.analysis) for modes in self._blocks])[:-1]
        parts = np.split(by_symbol, edges, axis=-1)
        return [times(part, modes.analysis) for part, modes in zip(parts, self._blocks, strict=True)]


def path_responses(f: np.ndarray, delays: np.ndarray, powers: np.ndarray, period: int = 1) -> np.ndarray:
    """Returns each path's frequency response √power·e^(−j2π·f·delay/period), [frequencies, paths]."""
    return np.exp(-2j * np.pi * np.outer(f, delays) / period) * np.sqrt(powers)


def times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Returns stack @ matrix, in pieces of one size so that rounding does not depend on the batch's size."""
    products = len(stack) // math.gcd(len(stack), _ROWS_A_PRODUCT)
    return (stack.reshape(products, -1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)
