"""Joint MMSE equalisation of a cyclically banded channel in O(K·l_max²), with each carrier's error.

Taking the carriers in the order 0, K−1, 1, K−2, … turns the cyclic band of HᴴH + σ²I into an ordinary band of
twice the width. That is factorised as L·D·Lᴴ, and Takahashi's recursion gives the band of its inverse.
Both recursions are serial along the carriers, so the vector lanes hold frames.
"""

from typing import Any

import numpy as np

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, splat, store, where
from ddsense.kernels.simd_complex import cload, compose, conj, cstore, get, inner, power, put, times_conj

_MIN_SHARE = 1e-7  # float32 cannot resolve a smaller error, or a smaller gain


def banded_mmse(received: np.ndarray, bands: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For Y = H·d + w with unit-energy d: (HᴴH + σ²I)⁻¹HᴴY, and its mean squared error, both [frames, K].

    Y is [frames, antennas, K], `bands` is H_f as [frames, antennas, 2·l_max + 1, K], and `noise` is σ² as
    [frames, antennas] float32.
    """
    shape = len(received), received.shape[2]
    estimate, error = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    weights, noise = np.sqrt(noise[:, :1] / noise), noise[:, 0].copy()  # as if all had the first's noise
    if bands.shape[2] == 1:
        _diagonal(received, bands, weights, noise, estimate, error)
    else:
        # The tuple's length is part of its type, so the loops over the band are unrolled.
        _banded(received, bands, weights, noise, (0,) * bands.shape[2], estimate, error)
    return estimate, error


@kernel
def remove_bias(estimate: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An MMSE estimate and its error → (symbol + noise, SINR)."""
    symbols, sinr = empty(estimate.shape, estimate.dtype), empty(error.shape, error.dtype)
    for frame in range(len(error)):
        for i in range(0, error.shape[1], FLOAT_LANES):
            share = load(error, (frame, i))
            gain = maximum(1 - share, _MIN_SHARE)
            cstore(symbols, (frame, i), cload(estimate, (frame, i)) * (1 / gain))
            store(sinr, (frame, i), gain / maximum(share, _MIN_SHARE))
    return symbols, sinr


@kernel
def _diagonal(
    received: np.ndarray,
    bands: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    estimate: np.ndarray,
    error: np.ndarray,
) -> None:
    for frame in range(len(received)):
        for i in range(0, received.shape[2], FLOAT_LANES):
            gain = cload(bands, (frame, 0, 0, i))
            strength, matched = power(gain), times_conj(cload(received, (frame, 0, i)), gain)
            for antenna in range(1, received.shape[1]):
                gain, weight = cload(bands, (frame, antenna, 0, i)), weights[frame, antenna] ** 2
                strength += power(gain) * weight
                matched += times_conj(cload(received, (frame, antenna, i)), gain) * weight
            scale = 1 / (strength + noise[frame])
            cstore(estimate, (frame, i), matched * scale)
            store(error, (frame, i), scale * noise[frame])


@inline
def _flush(value: Any) -> Any:
    """The coupling between the two folded halves decays into denormal numbers, which are slow."""
    return value * where(power(value) > 1e-18, splat(1), 0)


@inline
def _folded(carrier: int, carriers: int) -> int:
    carrier += carriers if carrier < 0 else -carriers if carrier >= carriers else 0
    return min(2 * carrier, 2 * (carriers - carrier) - 1)


@kernel
def _banded(
    received: np.ndarray,
    bands: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    band_count: Any,
    estimate: np.ndarray,
    error: np.ndarray,
) -> None:
    frames, antennas, carriers = received.shape
    width = len(band_count)
    reach = 2 * (width - 1)
    side = reach + 1  # system[j, d] is entry (j + d, j) of the matrix; column `side` is the right-hand side
    system = empty((carriers + reach, side + 1, 2, FLOAT_LANES), np.float32)
    row = zeros((1, width + 1, 2, FLOAT_LANES), np.float32)
    work = empty((1, side, 2, FLOAT_LANES), np.float32)
    zero, by_antenna = compose(splat(0), splat(0)), np.ascontiguousarray(weights.T)

    for first in range(0, frames, FLOAT_LANES):
        count = min(FLOAT_LANES, frames - first)
        sigma = maximum(load(noise, first), 1e-12)
        for j in range(len(system)):
            put(system, (j, 0), compose(sigma, splat(0)))
            for d in range(1, side + 1):
                put(system, (j, d), zero)

        for antenna, i in np.ndindex(antennas, carriers):  # add row i of H to HᴴH and to HᴴY
            for lane in range(count):
                frame = first + lane
                for band in range(width + 1):
                    value = bands[frame, antenna, band, i] if band < width else received[frame, antenna, i]
                    row[0, band, 0, lane], row[0, band, 1, lane] = value.real, value.imag
            if antenna:
                for band in range(width + 1):
                    put(row, (0, band), get(row, (0, band)) * load(by_antenna, (antenna, first)))
            for a in range(width):
                j, entry = _folded(i + width // 2 - a, carriers), get(row, (0, a))
                put(system, (j, side), get(system, (j, side)) + times_conj(get(row, (0, width)), entry))
                for b in range(width):
                    d = _folded(i + width // 2 - b, carriers) - j
                    if d >= 0:
                        put(system, (j, d), get(system, (j, d)) + times_conj(entry, get(row, (0, b))))

        for j in range(carriers):  # factorise, and substitute forwards
            inverse = 1 / maximum(get(system, (j, 0)).real, sigma)
            solved = get(system, (j, side))
            for a in range(reach, 0, -1):
                entry = get(system, (j, a))
                factor = _flush(entry * inverse)
                put(system, (j, a), factor)
                put(system, (j + a, side), get(system, (j + a, side)) - factor * solved)
                for b in range(a, side):
                    put(
                        system,
                        (j + a, b - a),
                        get(system, (j + a, b - a)) - times_conj(get(system, (j, b)), entry),
                    )
            put(system, (j, 0), compose(inverse, splat(0)))
            put(system, (j, side), solved * inverse)

        for j in range(carriers - 1, -1, -1):  # substitute backwards, and replace L by the inverse's band
            solved, diagonal = get(system, (j, side)), get(system, (j, 0)).real
            for a in range(1, side):
                factor, entry = get(system, (j, a)), zero
                solved -= times_conj(get(system, (j + a, side)), factor)
                for b in range(1, side):
                    known = get(system, (j + b, a - b)) if a >= b else conj(get(system, (j + a, b - a)))
                    entry -= known * get(system, (j, b))
                diagonal -= inner(entry, factor)
                put(work, (0, a), _flush(entry))
            for a in range(1, side):
                put(system, (j, a), get(work, (0, a)))
            put(system, (j, 0), compose(diagonal, splat(0)))
            put(system, (j, side), solved)

        for i in range(carriers):
            j = _folded(i, carriers)
            for lane in range(count):
                estimate[first + lane, i] = complex(system[j, side, 0, lane], system[j, side, 1, lane])
                error[first + lane, i] = system[j, 0, 0, lane] * noise[first + lane]
