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
from ddsense.kernels.rows import multiply
from ddsense.kernels.scratch import empty, zeros

TAPS_PER_SAMPLE = 1.41


class Grid(NamedTuple):
    """An FFT of `size` points, with the window's delays at `positions`."""

    size: int
    positions: np.ndarray
    forward: np.ndarray
    adjoint: np.ndarray


@lru_cache(maxsize=16)
def delay_grids(
    carriers: int, window: tuple[float, float], density: float = TAPS_PER_SAMPLE
) -> tuple[Grid, Grid]:
    """The fine grid, which starts with the carriers, and a coarse one that just resolves the window."""
    fine = 64 * next_fast_len(math.ceil(density * carriers / 64))
    first, last = (math.ceil(end * (fine / carriers)) for end in window)
    delays = np.arange(first, last + 1)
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
