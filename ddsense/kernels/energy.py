"""Energies of complex64 arrays, one a frame, without temporaries."""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, splat, total
from ddsense.kernels.simd_complex import cload, power


def rows(values: np.ndarray) -> np.ndarray:
    """[frames, ...] → contiguous complex64 [frames, n]."""
    return np.ascontiguousarray(values, np.complex64).reshape(len(values), -1)


def mean_power(values: np.ndarray) -> np.ndarray:
    """[frames, ...] → [frames]."""
    parts = rows(values).view(np.float32)
    return np.vecdot(parts, parts) * (2 / parts.shape[1])


@kernel
def error_and_energy(
    estimate: np.ndarray, truth: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Σ|estimate − truth|² and Σ|truth|² over the estimate's length, for these `frames` of the truth."""
    errors, energies = np.empty(len(frames)), np.empty(len(frames))
    length = estimate.shape[1]
    for row, frame in enumerate(frames):
        error, energy, true = splat(0), splat(0), truth[frame][:length]
        for i in range(0, length, FLOAT_LANES):
            error += power(cload(estimate, (row, i)) - cload(true, i))
            energy += power(cload(true, i))
        errors[row], energies[row] = total(error), total(energy)
    return errors, energies
