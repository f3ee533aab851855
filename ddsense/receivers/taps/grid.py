"""The finely spaced delay taps that cover a window, and the way between them and the carriers.

Taps are [frames, antennas, modes, delays], and a `basis` is [frames, antennas, symbols·terms, modes].
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.fft_plans import interleaved_plan, plan
from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.rows import multiply
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, splat, total
from ddsense.kernels.simd_complex import cload, compose, cstore, times_conj

TAPS_PER_SAMPLE = 1.41


class Grid(NamedTuple):
    """An FFT of `size` points, with the window's delays at `positions`.

    The window is narrow. So between it and every sixteenth point lies an FFT of only a sixteenth of the size,
    and the sixteen of them, the *combs*, differ only by the `turns` of the delays, [delays, 16].
    A spectrum times `shift` is that of the same window, moved to start at position 0.
    """

    size: int
    positions: np.ndarray
    forward: np.ndarray
    adjoint: np.ndarray
    shift: np.ndarray
    turns: np.ndarray
    to_combs: np.ndarray
    from_combs: np.ndarray


@lru_cache(maxsize=16)
def delay_grids(
    carriers: int, window: tuple[float, float], density: float = TAPS_PER_SAMPLE
) -> tuple[Grid, Grid]:
    """The fine grid, which starts with the carriers, and a coarse one that just resolves the window."""
    fine = 64 * next_fast_len(math.ceil(density * carriers / 64))
    first, last = (math.ceil(end * (fine / carriers)) for end in window)
    delays = np.arange(first, last + 1)
    stride = next((n for n in (8, 4, 2) if fine // n >= max(2 * len(delays), 64)), 1)
    # Only the fine grid goes by combs: the coarse one's size need not be a multiple of 16.
    combs = [interleaved_plan(fine // FLOAT_LANES, FLOAT_LANES, inverse) for inverse in (False, True)]

    def grid(size: int) -> Grid:
        shift = np.exp(2j * np.pi * first * np.arange(size) / size).astype(np.complex64)
        turns = np.exp(-2j * np.pi * np.outer(delays, np.arange(FLOAT_LANES)) / size).astype(np.complex64)
        return Grid(
            size, (delays % size).astype(np.uintp), plan(size), plan(size, True), shift, turns, *combs
        )

    return grid(fine), grid(fine // stride)


@kernel
def on_carriers(taps: np.ndarray, basis: np.ndarray, grid: Grid, terms: np.ndarray) -> None:
    """Fill `terms`, [frames, antennas, symbols·terms, K]."""
    room, modes = workspace(grid.forward), taps.shape[2]
    combs, spectra = empty(grid.size, np.complex64), empty((modes, grid.size), np.complex64)
    for frame in range(len(taps)):
        for antenna in range(taps.shape[1]):
            for m in range(modes):
                _fill_combs(taps[frame, antenna, m], grid.turns, np.intp(grid.positions[0]), combs)
                transform(grid.to_combs, combs, spectra[m], room)
            multiply(basis[frame, antenna], spectra, terms[frame, antenna])


@inline
def _fill_combs(taps: np.ndarray, turns: np.ndarray, first: int, combs: np.ndarray) -> None:
    length, at = len(combs) // FLOAT_LANES, first * FLOAT_LANES % len(combs)
    for n in range(length):
        sums, k = compose(splat(0), splat(0)), n
        while k < len(taps):  # a window that is longer than a comb folds
            sums += cload(turns, (k, 0)) * compose(splat(taps[k].real), splat(taps[k].imag))
            k += length
        cstore(combs, at, sums)
        at = at + FLOAT_LANES if at + FLOAT_LANES < len(combs) else 0


@inline
def on_delays(
    spectrum: np.ndarray, grid: Grid, taps: np.ndarray, combs: np.ndarray, room: np.ndarray
) -> None:
    """Fill `taps` with the adjoint FFT of `spectrum` in the window. `combs` is scratch of the grid's size."""
    transform(grid.from_combs, spectrum, combs, room)
    at = int(np.intp(grid.positions[0])) * FLOAT_LANES % len(combs)
    for k in range(len(taps)):
        parts = times_conj(cload(combs, at), cload(grid.turns, (k, 0)))
        taps[k] = complex(total(parts.real), total(parts.imag))
        at = at + FLOAT_LANES if at + FLOAT_LANES < len(combs) else 0
