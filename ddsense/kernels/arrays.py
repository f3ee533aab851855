"""Arrays as the kernels take them."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


def plain(values: ArrayLike, dtype: DTypeLike = np.complex64) -> np.ndarray:
    """Contiguous, and writable, since numba compiles a kernel a second time for a read-only array."""
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


def as_rows(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast to `shape`, as plain [rows, last axis]."""
    full = values if values.size == math.prod(shape) else np.broadcast_to(values, shape)
    return plain(full, values.dtype).reshape(-1, shape[-1])
