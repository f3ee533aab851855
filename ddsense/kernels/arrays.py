"""Conversion of arrays to the memory layout that the compiled kernels need."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


def plain(values: ArrayLike, dtype: DTypeLike = np.complex64) -> np.ndarray:
    """Returns `values` as a C-contiguous, writable array, copying only if necessary.

    numba would compile a kernel a second time for a read-only array.
    """
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable else array.copy()


def as_rows(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Returns `values` broadcast to `shape`, as a contiguous, writable array of [rows, shape[-1]]."""
    full = values if values.shape == shape else np.broadcast_to(values, shape)
    return plain(full, values.dtype).reshape(-1, shape[-1])


def aligned(size: int, dtype: DTypeLike) -> np.ndarray:
    """Returns an uninitialised array that starts on a 64-byte cache line.

    A SIMD vector that straddles two cache lines costs two accesses.
    """
    spare = np.empty(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return spare[-spare.__array_interface__["data"][0] % 64 :][: len(spare) - 64].view(dtype)
