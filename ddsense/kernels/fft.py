"""FFTs along the last axis, of complex64 rows, from Python and inside kernels.

scipy's FFT vectorises across rows, costs microseconds a call and cannot be called from a kernel. This one
vectorises within a row, so that a frame goes through all its steps while it is in the nearest cache.
"""

import numpy as np
import scipy.fft

from ddsense.kernels.fft_plans import FIELDS, HEADER, WIDTH, plan
from ddsense.kernels.fft_stages import run_stage
from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.scratch import empty


def fft(values: np.ndarray) -> np.ndarray:
    """Σ_n x[n]·e^(−j2πnk/N). Like the next two, it may overwrite its input."""
    return _run(values, False, 1.0)


def ifft(values: np.ndarray) -> np.ndarray:
    """The inverse of `fft`."""
    return _run(values, True, 1 / values.shape[-1])


def adjoint_fft(values: np.ndarray) -> np.ndarray:
    """Σ_k x[k]·e^(j2πnk/N), without the 1/N."""
    return _run(values, True, 1.0)


def _run(values: np.ndarray, inverse: bool, scale: float) -> np.ndarray:
    if values.dtype != np.complex64 or values.shape[-1] < WIDTH:
        unscaled = scipy.fft.ifft(values, norm="forward") if inverse else scipy.fft.fft(values)
        return np.ascontiguousarray(unscaled if scale == 1 else unscaled * scale)
    values = np.ascontiguousarray(values)
    _transform_rows(values.reshape(-1, values.shape[-1]), plan(values.shape[-1], inverse, scale))
    return values


@kernel
def _transform_rows(rows: np.ndarray, steps: np.ndarray) -> None:
    room = workspace(steps)
    for row in range(len(rows)):
        transform(steps, rows[row], rows[row], room)


@kernel
def workspace(steps: np.ndarray) -> np.ndarray:
    """Room for `transform`'s two buffers, each on whole cache lines."""
    return empty(2 * (steps[1] + 2 * WIDTH), np.complex64)


@inline
def transform(steps: np.ndarray, source: np.ndarray, target: np.ndarray, room: np.ndarray) -> None:
    """Follow a plan from the start of `source` to the start of `target`, which may be the same."""
    read, end = np.intp(source.ctypes.data), np.intp(target.ctypes.data)
    odd = (np.intp(room.ctypes.data) + 63) & -64
    even = (odd + 8 * steps[1] + 63) & -64
    if len(target) >= steps[1] and (read != end or steps[0] % 2 == 0):
        even = end  # one buffer less in the cache
    for n in range(steps[0]):
        at, left = HEADER + FIELDS * n, steps[0] - 1 - n
        write = odd if left % 2 else even if left else end
        table = np.intp(steps.ctypes.data) + steps[at + 1]
        run_stage(steps[at], (read, write, table, steps[at + 2], steps[at + 3], steps[at + 4]))
        read = write
