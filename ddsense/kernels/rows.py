"""Arithmetic on complex64 arrays in one pass, where numpy would take several."""

import numpy as np

from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, store


def weighted_sum(a: float, x: np.ndarray, b: float, y: np.ndarray) -> np.ndarray:
    """a·x + b·y, where `y` has the shape of `x` or of its last axes."""
    return _weighted_sum(float(a), plain(x).reshape(-1, y.size), float(b), plain(y).ravel()).reshape(x.shape)


@kernel
def _weighted_sum(a: float, rows: np.ndarray, b: float, repeated: np.ndarray) -> np.ndarray:
    sums = empty(rows.shape, rows.dtype)
    for row in range(len(rows)):
        for i in range(0, len(repeated), FLOAT_LANES // 2):
            store(sums, (row, i), load(rows, (row, i)) * a + load(repeated, i) * b)
    return sums
