"""An oversampled grid of delay taps over a window, and the transforms between those taps and the carriers.

Taps are [frames, antennas, modes, delays], where a mode is one basis function of the channel's change over
the frame. A `basis` holds those functions, [frames, antennas, symbols·terms, modes]. A symbol's terms are the
coefficients of polynomials in time over that symbol: a constant, a slope, and so on.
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
    """Holds the plans and tables of an FFT of `size` points between delay taps and carriers.

    Only the taps in a window of delays are used, and `positions` holds their indices in the FFT. The window
    is narrow, so the FFT is pruned: it splits into 16 FFTs of a sixteenth of the size, one for each *comb* of
    every sixteenth carrier. The combs differ only by the delays' `twiddles`, [delays, 16]. Multiplying a
    frequency response by `shift` moves the window to start at position 0.
    """

    size: int
    positions: np.ndarray
    forward: np.ndarray
    adjoint: np.ndarray
    shift: np.ndarray
    twiddles: np.ndarray
    to_combs: np.ndarray
    from_combs: np.ndarray


@lru_cache(maxsize=16)
def delay_grids(
    carriers: int, window: tuple[float, float], density: float = TAPS_PER_SAMPLE
) -> tuple[Grid, Grid]:
    """Returns a fine and a coarse FFT grid for the delay `window`, which is in samples.

    The fine grid has at least `density` taps per sample, and its first frequency bins are the carriers. The
    coarse grid spans the same band with fewer bins, just enough to resolve the window.
    """
    fine = 64 * next_fast_len(math.ceil(density * carriers / 64))
    first, last = (math.ceil(end * (fine / carriers)) for end in window)
    delays = np.arange(first, last + 1)
    stride = next((n for n in (8, 4, 2) if fine // n >= max(2 * len(delays), 64)), 1)
    # Only the fine grid goes by combs: the coarse one's size need not be a multiple of 16.
    combs = [interleaved_plan(fine // FLOAT_LANES, FLOAT_LANES, inverse) for inverse in (False, True)]

    def grid(size: int) -> Grid:
        shift = np.exp(2j * np.pi * first * np.arange(size) / size).astype(np.complex64)
        twiddles = np.exp(-2j * np.pi * np.outer(delays, np.arange(FLOAT_LANES)) / size).astype(np.complex64)
        return Grid(
            size, (delays % size).astype(np.uintp), plan(size), plan(size, True), shift, twiddles, *combs
        )

    return grid(fine), grid(fine // stride)


@kernel
def on_carriers(taps: np.ndarray, basis: np.ndarray, grid: Grid, terms: np.ndarray) -> None:
    """Writes the frequency response of the delay `taps` to `terms`, [frames, antennas, symbols·terms, K].

    `taps` is [frames, antennas, modes, delays], with an amplitude for each basis function in time (mode).
    `basis` maps the modes to each symbol's terms: its coefficients of a constant, a slope, and so on.
    """
    scratch, modes = workspace(grid.forward), taps.shape[2]
    combs, spectra = empty(grid.size, np.complex64), empty((modes, grid.size), np.complex64)
    for frame in range(len(taps)):
        for antenna in range(taps.shape[1]):
            for m in range(modes):
                _fill_combs(taps[frame, antenna, m], grid.twiddles, np.intp(grid.positions[0]), combs)
                transform(grid.to_combs, combs, spectra[m], scratch)
            multiply(basis[frame, antenna], spectra, terms[frame, antenna])


@inline
def _fill_combs(taps: np.ndarray, twiddles: np.ndarray, first: int, combs: np.ndarray) -> None:
    length, at = len(combs) // FLOAT_LANES, first * FLOAT_LANES % len(combs)
    for n in range(length):
        sums, k = compose(splat(0), splat(0)), n
        while k < len(taps):  # a window that is longer than a comb folds
            sums += cload(twiddles, (k, 0)) * compose(splat(taps[k].real), splat(taps[k].imag))
            k += length
        cstore(combs, at, sums)
        at = at + FLOAT_LANES if at + FLOAT_LANES < len(combs) else 0


@inline
def on_delays(
    spectrum: np.ndarray, grid: Grid, taps: np.ndarray, combs: np.ndarray, scratch: np.ndarray
) -> None:
    """Transforms the frequency response `spectrum` to delay taps by an unscaled inverse FFT.

    Only the taps of the `grid`'s delay window are computed, and are written to `taps`. `combs` is a buffer of
    the grid's size, and `scratch` is the FFT's `workspace`.
    """
    transform(grid.from_combs, spectrum, combs, scratch)
    at = int(np.intp(grid.positions[0])) * FLOAT_LANES % len(combs)
    for k in range(len(taps)):
        parts = times_conj(cload(combs, at), cload(grid.twiddles, (k, 0)))
        taps[k] = complex(total(parts.real), total(parts.imag))
        at = at + FLOAT_LANES if at + FLOAT_LANES < len(combs) else 0
