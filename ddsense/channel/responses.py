"""Frequency responses of paths: Σ_p a_p·e^(−j2π·i·τ_p/T) on each carrier i.

Path p has the amplitude a_p and the delay τ_p, and T is a symbol's duration.
"""

import math

import numpy as np

from ddsense.kernels.arrays import aligned
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, reverse, splat
from ddsense.kernels.simd_complex import compose, cstore

_ROWS_TOGETHER = 8  # rows that reuse a part of the table while it is in the L1 cache
_PRODUCTS_TOGETHER = 1 << 16


def phasors(cycles: np.ndarray) -> np.ndarray:
    """Returns e^(j2π·cycles) in single precision, in which numpy's sines are ten times as fast."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


class FrameResponses:
    """Computes frequency responses of paths whose delays, [frames, paths], differ from frame to frame.

    A table of phases for all carriers would cost too much. So a carrier's phase is split into that of its
    block of carriers and that of its offset in the block.
    """

    def __init__(self, delays_in_symbols: np.ndarray, carriers: int) -> None:
        self._carriers, block = carriers, FLOAT_LANES * math.ceil(carriers**0.5 / FLOAT_LANES)
        self._blocks = phasors(-delays_in_symbols[:, None] * np.arange(0, carriers, block)[:, None])
        self._places = phasors(-delays_in_symbols[..., None] * np.arange(block))

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        """Returns the frequency responses, [frames, ..., n, K], of n sets of amplitudes,
        [frames, ..., paths, n].
        """
        by_path = amplitudes.swapaxes(-1, -2)
        rows = np.ascontiguousarray(by_path).reshape(len(by_path), -1, 1, by_path.shape[-1])
        responses = np.empty((*rows.shape[:2], self._carriers), np.complex64)
        step = max(_PRODUCTS_TOGETHER // (rows.shape[1] * self._blocks[0].size), 1)
        for part in (slice(first, first + step) for first in range(0, len(rows), step)):
            by_block = rows[part] * self._blocks[part, None]
            padded = by_block.reshape(len(by_block), -1, rows.shape[-1]) @ self._places[part]
            responses[part] = padded.reshape(*by_block.shape[:2], -1)[..., : self._carriers]
        return responses.reshape(*by_path.shape[:-1], -1)


class Responses:
    """Computes frequency responses of paths whose delays, [paths], are the same in all frames.

    Counted from the middle of the band, mirrored carriers share a cosine and have opposite sines. So this
    takes half the work of a complex matrix product.
    """

    def __init__(self, delays_in_symbols: np.ndarray, carriers: int) -> None:
        self._carriers, self._width = carriers, max(carriers, FLOAT_LANES)
        middle, blocks = (self._width - 1) / 2, -(-self._width // (2 * FLOAT_LANES))
        self._to_middle = np.exp(-2j * np.pi * delays_in_symbols * middle).astype(np.complex64)
        offsets = np.arange(blocks * FLOAT_LANES).reshape(blocks, 1, -1) - middle
        angles = -2 * np.pi * delays_in_symbols[:, None] * offsets
        self._table = aligned(2 * angles.size, np.float32).reshape(blocks, -1, 2, FLOAT_LANES)
        self._table[:] = np.stack([np.cos(angles), np.sin(angles)], axis=2)

    def __call__(self, amplitudes: np.ndarray) -> np.ndarray:
        """Returns the frequency responses, [..., n, K], of n sets of path amplitudes, [..., paths, n]."""
        by_path = np.multiply(amplitudes.swapaxes(-1, -2), self._to_middle, order="C")
        responses = np.empty((*by_path.shape[:-1], self._width), np.complex64)
        _respond(by_path.reshape(-1, by_path.shape[-1]), self._table, responses.reshape(-1, self._width))
        return np.ascontiguousarray(responses[..., : self._carriers])


@kernel
def _respond(amplitudes: np.ndarray, table: np.ndarray, responses: np.ndarray) -> None:
    rows, paths = amplitudes.shape
    for first in range(0, rows, _ROWS_TOGETHER):
        for block in range(len(table)):
            i, mirrored = block * FLOAT_LANES, responses.shape[1] - (block + 1) * FLOAT_LANES
            for row in range(first, min(first + _ROWS_TOGETHER, rows)):
                a, b, c, d = splat(0), splat(0), splat(0), splat(0)
                for path in range(paths):
                    cosine, sine = load(table, (block, path, 0, 0)), load(table, (block, path, 1, 0))
                    amplitude = amplitudes[np.uintp(row), np.uintp(path)]
                    a, b = a + cosine * amplitude.real, b + cosine * amplitude.imag
                    c, d = c + sine * amplitude.real, d + sine * amplitude.imag
                cstore(responses, (row, i), compose(a - d, b + c))
                cstore(responses, (row, mirrored), compose(reverse(a + d), reverse(b - c)))
