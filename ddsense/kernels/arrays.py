"""Arrays as the kernels take them."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


def plain(values: ArrayLike, dtype: DTypeLike = np.complex64) -> np.ndarray:
    """Contiguous, and writable, since numba compiles a kernel a second time for a read-only array."""
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


def as_rows(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast to `shape`, as plain [rows, last axis]."""
    full = values if values.shape == shape else np.broadcast_to(values, shape)
    return plain(full, values.dtype).reshape(-1, shape[-1])


def aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """An empty array that starts on a cache line: a vector that straddles two costs two accesses."""
    spare = np.empty(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return spare[-spare.__array_interface__["data"][0] % 64 :][: len(spare) - 64].view(dtype)
