"""Energies of complex64 arrays, one for each frame, computed without temporary arrays."""

import numpy as np

from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, splat, total


def mean_power(values: np.ndarray) -> np.ndarray:
    """Returns the mean of |values|² in each frame: [frames, ...] → [frames]."""
    return _mean_power(plain(values).reshape(len(values), -1).view(np.float32))


@kernel
def _mean_power(parts: np.ndarray) -> np.ndarray:
    means = empty(len(parts), np.float32)
    for row in range(len(parts)):
        even, odd = splat(0), splat(0)
        for i in range(0, parts.shape[1], 2 * FLOAT_LANES):
            a, b = load(parts, (row, i)), load(parts, (row, i + FLOAT_LANES))
            even, odd = even + a * a, odd + b * b
        means[row] = total(even + odd) * 2 / parts.shape[1]
    return means


@kernel
def error_and_energy(
    estimate: np.ndarray, truth: np.ndarray, frames: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """Returns each frame's Σ|estimate − truth|² and Σ|truth|², whose ratio is the normalised MSE (NMSE).

    `estimate` is [frames, rows, n]. The argument `frames` gives each of its frames' index in `truth`, of
    whose rows only the first n values are used. The result is [4, frames]: the two sums, and then the same
    two with their terms weighted by `marks`. `marks` is [2n], with the weights of each value's real and
    imaginary part in turn. If it is empty, the weighted sums are 0.
    """
    sums, length = zeros((4, len(frames)), np.float64), estimate.shape[2]
    for frame in range(len(frames)):
        for row in range(estimate.shape[1]):
            error, energy, marked_error, marked_energy = splat(0), splat(0), splat(0), splat(0)
            true = truth[frames[frame], row][:length]
            for i in range(0, length, FLOAT_LANES // 2):
                value = load(true, i)
                diff = load(estimate, (frame, row, i)) - value
                error, energy = error + diff * diff, energy + value * value
                if len(marks):
                    mark = load(marks, 2 * i)
                    marked_error, marked_energy = (
                        marked_error + diff * diff * mark,
                        marked_energy + value * value * mark,
                    )
            for n, lanes in enumerate((error, energy, marked_error, marked_energy)):
                sums[n, frame] += total(lanes)
    return sums
