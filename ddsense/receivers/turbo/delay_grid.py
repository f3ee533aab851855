"""The finely spaced delay taps that cover a window, and the way between them and the carriers.

Taps are [frames, antennas, modes, delays], and a `basis` is [frames, antennas, symbols·terms, modes].
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.fft_plans import plan
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store
from ddsense.receivers.turbo import tuning


class Grid(NamedTuple):
    """An FFT of `size` points, with the window's delays at `positions`."""

    size: int
    positions: np.ndarray
    forward: np.ndarray
    adjoint: np.ndarray


@lru_cache(maxsize=16)
def delay_grids(carriers: int, window: tuple[float, float]) -> tuple[Grid, Grid]:
    """The fine grid, whose first K points are the carriers, and a coarse one that just resolves the window."""
    fine = 64 * next_fast_len(math.ceil(tuning.TAPS_PER_SAMPLE * carriers / 64))
    delays = np.arange(*(math.ceil(end * (fine / carriers)) + past for past, end in enumerate(window)))
    stride = next((n for n in (8, 4, 2) if fine // n >= max(2 * len(delays), 64)), 1)

    def grid(size: int) -> Grid:
        return Grid(size, (delays % size).astype(np.uintp), plan(size), plan(size, True))

    return grid(fine), grid(fine // stride)


@kernel
def on_carriers(taps: np.ndarray, basis: np.ndarray, grid: Grid, terms: np.ndarray) -> None:
    """Fill `terms`, [frames, antennas, symbols·terms, K]."""
    room, modes = workspace(grid.forward), taps.shape[2]
    sparse, spectra = zeros(grid.size, np.complex64), empty((modes, grid.size), np.complex64)
    for frame in range(len(taps)):
        for antenna in range(taps.shape[1]):
            for m in range(modes):
                for k in range(len(grid.positions)):
                    sparse[grid.positions[k]] = taps[frame, antenna, m, k]
                transform(grid.forward, sparse, spectra[m], room)
            multiply(basis[frame, antenna], spectra, terms[frame, antenna])


@kernel
def multiply(matrix: np.ndarray, rows: np.ndarray, product: np.ndarray) -> None:
    """Real `matrix` @ complex `rows`, as far as the rows of both arrays go."""
    for i in range(0, min(rows.shape[1], product.shape[1]), 2 * FLOAT_LANES):
        j, k, l = i + FLOAT_LANES // 2, i + FLOAT_LANES, i + 3 * FLOAT_LANES // 2
        for out in range(len(matrix)):
            a, b, c, d = splat(0), splat(0), splat(0), splat(0)
            for row in range(len(rows)):
                weight = matrix[out, row]
                a, b = a + load(rows, (row, i)) * weight, b + load(rows, (row, j)) * weight
                c, d = c + load(rows, (row, k)) * weight, d + load(rows, (row, l)) * weight
            store(product, (out, i), a)
            store(product, (out, j), b)
            store(product, (out, k), c)
            store(product, (out, l), d)
