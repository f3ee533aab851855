"""Linear combinations of complex64 rows, in one pass where numpy would take several."""

import numpy as np

from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store


def weighted_sum(a: float, x: np.ndarray, b: float, y: np.ndarray) -> np.ndarray:
    """Returns a·x + b·y as complex64, where `y` has the shape of `x` or of the last axes of `x`."""
    return _weighted_sum(float(a), plain(x).reshape(-1, y.size), float(b), plain(y).ravel()).reshape(x.shape)


@kernel
def _weighted_sum(a: float, rows: np.ndarray, b: float, repeated: np.ndarray) -> np.ndarray:
    sums = empty(rows.shape, rows.dtype)
    for row in range(len(rows)):
        for i in range(0, len(repeated), FLOAT_LANES // 2):
            store(sums, (row, i), load(rows, (row, i)) * a + load(repeated, i) * b)
    return sums


@kernel
def multiply(matrix: np.ndarray, rows: np.ndarray, product: np.ndarray) -> None:
    """Writes the real `matrix` times the complex matrix `rows` to `product`.

    Only as many columns are computed as both `rows` and `product` have.
    """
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
