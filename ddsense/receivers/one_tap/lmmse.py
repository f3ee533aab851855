"""The joint Wiener filter for a flat delay profile over a window and Jakes' spectrum up to ν_max."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.receivers.one_tap.layout import LEAST_SPARE, Layout

# The filters act on blocks of at most this many carriers, so that their cost is linear in K.
_MAX_BLOCK = 2048
_ROWS_A_PRODUCT = 16  # divides the frames of a batch


class _Modes(NamedTuple):
    """A flat delay profile's eigenvectors on a block's pilots, and their continuation to all carriers."""

    analysis: np.ndarray  # [pilots, modes]
    strengths: np.ndarray
    synthesis: np.ndarray  # [modes, carriers]
    reach: np.ndarray  # |synthesis|²


def _modes(on: np.ndarray, block: int, carriers: int, window: tuple[float, float]) -> _Modes:
    width = window[1] - window[0]
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(2 * width * block / carriers) + 12)
    delays = window[0] + width * (nodes + 1) / 2
    paths = np.exp(-2j * np.pi * np.outer(np.arange(block), delays) / carriers) * np.sqrt(weights / 2)
    vectors, strengths, mixes = np.linalg.svd(paths[on], full_matrices=False)
    kept = strengths > 1e-5 * strengths[0]
    synthesis = (paths @ mixes[kept].conj().T).T.astype(np.complex64, order="C")
    return _Modes(
        vectors[:, kept].conj().astype(np.complex64),
        strengths[kept].astype(np.float32),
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
    """For pilots that lie on the same carriers in every symbol that has any."""

    def __init__(self, layout: Layout, turns: float, window: tuple[float, float], least_noise: float) -> None:
        self._least_noise = least_noise
        self._shape = -1, len(layout.on), len(layout.on[0])
        self._blocks = _blocks(layout.on[0], layout.carriers, window)
        self._spare = sum(len(modes.analysis) - len(modes.strengths) for modes in self._blocks)
        correlation = layout.correlation(turns)
        powers, vectors = np.linalg.eigh(correlation[list(layout.pilot_symbols)])
        self._time_powers = np.maximum(powers, 0).astype(np.float32)[:, None]
        self._time_analysis = vectors.T.astype(np.float32)
        self._time_synthesis = (correlation @ vectors).astype(np.float32)

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where enough pilots are spare, the noise is what the window's delays leave, or `least_noise`."""
        parts, (symbols, pilots) = self._analyse(at_pilots), self._shape[1:]
        if self._spare * symbols >= LEAST_SPARE:
            explained = sum(mean_power(part) * part.shape[-1] for part in parts)
            noise = np.maximum((mean_power(at_pilots) * pilots - explained) / self._spare, self._least_noise)
        power, gains, errors = power[:, None, None], [], []
        for modes, part in zip(self._blocks, parts, strict=True):
            weights = modes.strengths / (
                self._time_powers * modes.strengths**2 + noise[:, None, None] / power
            )
            filtered = self._time_synthesis @ (self._time_analysis @ part * weights)
            gains.append(times(filtered, modes.synthesis))
            explained = times(self._time_synthesis**2 @ (weights * modes.strengths), modes.reach)
            errors.append(power * np.maximum(1 - explained, 1e-6))
        return np.concatenate(gains, axis=-1), np.concatenate(errors, axis=-1), noise

    def _analyse(self, at_pilots: np.ndarray) -> list[np.ndarray]:
        """Each block's modes, [frames, pilot symbols, modes]."""
        edges = np.cumsum([len(modes.analysis) for modes in self._blocks])[:-1]
        parts = np.split(at_pilots.reshape(self._shape), edges, axis=-1)
        return [times(part, modes.analysis) for part, modes in zip(parts, self._blocks, strict=True)]


def times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """stack @ matrix, in products of one size, since BLAS may round otherwise for another."""
    products = len(stack) // math.gcd(len(stack), _ROWS_A_PRODUCT)
    return (stack.reshape(products, -1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)
