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
    """Returns the DFT Σ_n x[n]·e^(−j2πnk/N) along the last axis. The input may be overwritten."""
    return _run(values, False, 1.0)


def ifft(values: np.ndarray) -> np.ndarray:
    """Returns the inverse DFT along the last axis, with the factor 1/N. The input may be overwritten."""
    return _run(values, True, 1 / values.shape[-1])


def adjoint_fft(values: np.ndarray) -> np.ndarray:
    """Returns the unscaled inverse DFT Σ_k x[k]·e^(j2πnk/N). The input may be overwritten."""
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
    scratch = workspace(steps)
    for row in range(len(rows)):
        transform(steps, rows[row], rows[row], scratch)


@kernel
def workspace(steps: np.ndarray) -> np.ndarray:
    """Allocates the scratch memory that `transform` needs for the FFT plan `steps`: two aligned buffers."""
    return empty(2 * (steps[1] + 2 * WIDTH), np.complex64)


@inline
def transform(steps: np.ndarray, source: np.ndarray, target: np.ndarray, scratch: np.ndarray) -> None:
    """Runs the FFT plan `steps` on the start of `source`, and writes the result to the start of `target`.

    `source` and `target` may be the same array. `scratch` comes from `workspace`.
    """
    read, end = np.intp(source.ctypes.data), np.intp(target.ctypes.data)
    odd = (np.intp(scratch.ctypes.data) + 63) & -64
    even = (odd + 8 * steps[1] + 63) & -64
    if len(target) >= steps[1] and (read != end or steps[0] % 2 == 0):
        even = end  # one buffer less in the cache
    for n in range(steps[0]):
        at, remaining = HEADER + FIELDS * n, steps[0] - 1 - n
        write = odd if remaining % 2 else even if remaining else end
        table = np.intp(steps.ctypes.data) + steps[at + 1]
        run_stage(steps[at], (read, write, table, steps[at + 2], steps[at + 3], steps[at + 4]))
        read = write
