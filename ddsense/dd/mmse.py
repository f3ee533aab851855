"""Joint MMSE equalisation of a cyclically banded channel in O(K·l_max²), with each carrier's error.

There are K carriers, and the ICI reaches l_max carriers to each side.
"""

import numpy as np

from ddsense.dd.banded import solve_banded
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, store
from ddsense.kernels.simd_complex import cload, cstore, power, times_conj

_MIN_SHARE = 1e-7  # float32 cannot resolve a smaller error, or a smaller gain


def banded_mmse(received: np.ndarray, bands: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the MMSE estimate (HᴴH + σ²I)⁻¹HᴴY of the data, and its mean squared error, both [frames, K].

    The model is Y = H·d + w, with data d of unit energy. `received` is Y, [frames, antennas, K]. `bands`
    holds the diagonals of H, [frames, antennas, 2·l_max + 1, K], and `noise` is σ², [frames, antennas], in
    float32.
    """
    shape = len(received), received.shape[2]
    estimate, error = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    weights, noise = (noise[:, :1] / noise).T.copy(), noise[:, 0].copy()  # as if all had the first's noise
    if bands.shape[2] == 1:
        _diagonal(received, bands, weights, noise, estimate, error)
    else:
        solve_banded(received, bands, weights, noise, (0,) * bands.shape[2], estimate, error)
    return estimate, error


@kernel
def remove_bias(estimate: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the unbiased symbols, estimate/(1 − error), and their SINRs, from an MMSE estimate and its mean
    squared error. All are [frames, K].
    """
    symbols, sinr = empty(estimate.shape, estimate.dtype), empty(error.shape, error.dtype)
    for frame in range(len(error)):
        for i in range(0, error.shape[1], FLOAT_LANES):
            mse = load(error, (frame, i))
            gain = maximum(1 - mse, _MIN_SHARE)
            cstore(symbols, (frame, i), cload(estimate, (frame, i)) * (1 / gain))
            store(sinr, (frame, i), gain / maximum(mse, _MIN_SHARE))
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
                gain, weight = cload(bands, (frame, antenna, 0, i)), weights[antenna, frame]
                strength += power(gain) * weight
                matched += times_conj(cload(received, (frame, antenna, i)), gain) * weight
            scale = 1 / (strength + noise[frame])
            cstore(estimate, (frame, i), matched * scale)
            store(error, (frame, i), scale * noise[frame])
