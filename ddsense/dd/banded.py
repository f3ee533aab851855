"""A solver for the banded normal equations of `ddsense.dd.mmse`, with one frame in each SIMD lane.

Taking the carriers in the folded order 0, K−1, 1, K−2, … makes the cyclic band of HᴴH + σ²I an ordinary band
of twice the width. That matrix is factorised as L·D·Lᴴ, and Takahashi's recursion gives the band of its
inverse. `system[j, d]` is entry (j + d, j), and the last column of `system` is the right-hand side. `band` is
a tuple with an item for each diagonal of H: its length is part of its type, so the loops over it are
unrolled.
"""

from typing import Any

import numpy as np

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, prefetch, splat, store, where
from ddsense.kernels.simd_complex import cload, compose, conj, get, inner, power, put, times_conj

_TILE = 32  # carriers that move between rows and lanes together


@kernel
def solve_banded(
    received: np.ndarray,
    bands: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    band: Any,
    estimate: np.ndarray,
    error: np.ndarray,
) -> None:
    """Fills `estimate` with the MMSE solution (HᴴH + σ²I)⁻¹HᴴY and `error` with its mean squared error.

    Both are [frames, K]. `received` is Y, [frames, antennas, K], and `bands` holds the diagonals of the
    channel matrix H, [frames, antennas, diagonals, K]. `band` is any tuple with one item for each diagonal.
    `noise` is the noise variance σ² at the first antenna, [frames]. `weights`, [antennas, frames], is σ²
    divided by each antenna's own noise variance.
    """
    frames, antennas, carriers = received.shape
    width, reach = len(band), 2 * (len(band) - 1)
    system = empty((carriers + width + reach, reach + 2, 2, FLOAT_LANES), np.float32)
    tile = zeros((_TILE, antennas, width + 1, FLOAT_LANES), np.complex64)  # rows of H, each with its Y
    work = empty((reach + 1, 2, FLOAT_LANES), np.float32)
    lanes = empty((_TILE, 3, FLOAT_LANES), np.float32)  # results, before they are copied from lanes to rows
    for first in range(0, frames, FLOAT_LANES):
        count, sigma = min(FLOAT_LANES, frames - first), maximum(load(noise, first), 1e-12)
        for step in range(-reach, carriers + width):
            for d in range(reach + 2):
                put(system, (step + reach, d), compose(splat(0) if d else sigma, splat(0)))
            if 0 <= step < carriers:
                if step % _TILE == 0:
                    _to_lanes(received, bands, first, count, step, band, tile)
                if step % FLOAT_LANES < count and step + 3 * _TILE < carriers:
                    _prefetch(received, bands, estimate, error, first + step % FLOAT_LANES, step + 2 * _TILE)
                for antenna in range(antennas):
                    _add_row(system, tile, antenna, load(weights, (antenna, first)), step, carriers, band)
            if step >= width:
                _eliminate(system, step - width, sigma, band)
        for j in range(carriers - 1, -1, -1):
            _substitute(system, j, work, band)
            if j % _TILE == 0:
                _from_lanes(system, noise, first, count, j, lanes, estimate, error)


@inline
def _folded(carrier: int, carriers: int) -> int:
    carrier += carriers if carrier < 0 else -carriers if carrier >= carriers else 0
    return min(2 * carrier, 2 * (carriers - carrier) - 1)


@inline
def _unfolded(place: int, carriers: int) -> int:
    return carriers - 1 - (place >> 1) if place & 1 else place >> 1


@inline
def _flush_to_zero(value: Any) -> Any:
    """Returns `value`, or 0 where it is tiny.

    Without this, entries of the factorisation decay into denormal numbers, which are slow.
    """
    return value * where(power(value) > 1e-18, splat(1), 0)


@inline
def _to_lanes(
    received: np.ndarray, bands: np.ndarray, first: int, count: int, start: int, band: Any, tile: np.ndarray
) -> None:
    carriers = received.shape[2]
    for antenna in range(received.shape[1]):
        for lane in range(count):
            for row in range(min(_TILE, carriers - start)):
                frame, i = np.uintp(first + lane), np.uintp(_unfolded(start + row, carriers))
                tile[row, antenna, len(band), lane] = received[frame, antenna, i]
                for a in range(len(band)):
                    tile[row, antenna, a, lane] = bands[frame, antenna, a, i]


@inline
def _prefetch(
    received: np.ndarray, bands: np.ndarray, estimate: np.ndarray, error: np.ndarray, frame: int, place: int
) -> None:
    """Prefetches into the CPU's cache one frame's inputs and outputs for two of its carriers.

    They are at `place` and `place` + 1 of the folded order 0, K−1, 1, K−2, …. The CPU's own prefetcher cannot
    follow so many rows at once, each read from both ends.
    """
    for end in range(2):
        i = _unfolded(place + end, received.shape[2])
        prefetch(estimate, (frame, i))
        prefetch(error, (frame, i))
        for antenna in range(received.shape[1]):
            prefetch(received, (frame, antenna, i))
            for a in range(bands.shape[2]):
                prefetch(bands, (frame, antenna, a, i))


@inline
def _add_row(
    system: np.ndarray, tile: np.ndarray, antenna: int, weight: Any, place: int, carriers: int, band: Any
) -> None:
    """Adds one received carrier's row of H, at one antenna, to the normal equations' HᴴH and HᴴY.

    `system` holds the equations, and `tile` some rows of the channel matrix H with their received values Y.
    `place` is the carrier's position in the folded order 0, K−1, 1, K−2, …, and `band` has an item for each
    diagonal of H.
    """
    width, side, row = len(band), 2 * len(band) - 1, place % _TILE
    centre, observed = _unfolded(place, carriers) + width // 2, cload(tile, (row, antenna, width, 0))
    for a in range(width):
        j, entry = _folded(centre - a, carriers), cload(tile, (row, antenna, a, 0)) * weight
        put(system, (j, side), get(system, (j, side)) + times_conj(observed, entry))
        for b in range(width):
            d = _folded(centre - b, carriers) - j
            if d >= 0:
                put(
                    system, (j, d), get(system, (j, d)) + times_conj(entry, cload(tile, (row, antenna, b, 0)))
                )


@inline
def _eliminate(system: np.ndarray, j: int, sigma: Any, band: Any) -> None:
    """Computes column j of the factorisation L·D·Lᴴ in place, and does that column's forward substitution.

    `system` holds the banded matrix HᴴH + σ²I and its right-hand side. `sigma` is σ², the least that a pivot
    can be, and `band` has an item for each diagonal of the channel matrix H.
    """
    side = 2 * len(band) - 1
    inverse, solved = 1 / maximum(get(system, (j, 0)).real, sigma), get(system, (j, side))
    for a in range(side - 1, 0, -1):
        entry = get(system, (j, a))
        factor = _flush_to_zero(entry * inverse)
        put(system, (j, a), factor)
        put(system, (j + a, side), get(system, (j + a, side)) - factor * solved)
        for b in range(a, side):
            put(system, (j + a, b - a), get(system, (j + a, b - a)) - times_conj(get(system, (j, b)), entry))
    put(system, (j, 0), compose(inverse, splat(0)))
    put(system, (j, side), solved * inverse)


@inline
def _substitute(system: np.ndarray, j: int, work: np.ndarray, band: Any) -> None:
    """Does the back substitution of unknown j, and replaces column j of L by column j of the matrix's
    inverse, by Takahashi's recursion.

    `system` holds the banded factorisation L·D·Lᴴ and the right-hand side. `work` is scratch, and `band` has
    an item for each diagonal of the channel matrix.
    """
    side = 2 * len(band) - 1
    solved, diagonal = get(system, (j, side)), get(system, (j, 0)).real
    for a in range(1, side):
        factor, entry = get(system, (j, a)), compose(splat(0), splat(0))
        solved -= times_conj(get(system, (j + a, side)), factor)
        for b in range(1, side):
            known = get(system, (j + b, a - b)) if a >= b else conj(get(system, (j + a, b - a)))
            entry -= known * get(system, (j, b))
        diagonal -= inner(entry, factor)
        put(work, a, _flush_to_zero(entry))
    for a in range(1, side):
        put(system, (j, a), get(work, a))
    put(system, (j, 0), compose(diagonal, splat(0)))
    put(system, (j, side), solved)


@inline
def _from_lanes(
    system: np.ndarray,
    noise: np.ndarray,
    first: int,
    count: int,
    start: int,
    lanes: np.ndarray,
    estimate: np.ndarray,
    error: np.ndarray,
) -> None:
    carriers, side = estimate.shape[1], system.shape[1] - 1
    rows = min(_TILE, carriers - start)
    for row in range(rows):
        solved = get(system, (start + row, side))
        store(lanes, (row, 0, 0), solved.real)
        store(lanes, (row, 1, 0), solved.imag)
        store(lanes, (row, 2, 0), get(system, (start + row, 0)).real * load(noise, first))
    for lane in range(count):
        for row in range(rows):
            frame, i = np.uintp(first + lane), np.uintp(_unfolded(start + row, carriers))
            estimate[frame, i] = complex(lanes[row, 0, lane], lanes[row, 1, lane])
            error[frame, i] = lanes[row, 2, lane]
