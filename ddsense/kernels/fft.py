"""FFTs along the last axis that may overwrite their input.

scipy's FFT vectorises across rows and costs microseconds a call. That was half the time of an iterative
receiver, whose late passes hold one or two frames. This one vectorises within a row: the row is read as a
matrix, whose columns are transformed side by side, then transposed and transformed again (the four-step
method, with Stockham stages). Lengths and types that it does not suit go to scipy.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from ddsense.kernels.butterfly import RADICES, butterfly
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load
from ddsense.kernels.simd_complex import cload, cstore


def fft(values: np.ndarray) -> np.ndarray:
    """Σ_n x[n]·e^(−j2πnk/N)."""
    return _run(values, False, 1.0)


def ifft(values: np.ndarray) -> np.ndarray:
    """The inverse of `fft`."""
    return _run(values, True, 1 / values.shape[-1])


def adjoint_fft(values: np.ndarray) -> np.ndarray:
    """Σ_k x[k]·e^(j2πnk/N), without the 1/N."""
    return _run(values, True, 1.0)


def _run(values: np.ndarray, inverse: bool, scale: float) -> np.ndarray:
    steps = plan(values.shape[-1], inverse, scale) if values.dtype == np.complex64 else None
    if steps is None:
        unscaled = scipy.fft.ifft(values, norm="forward") if inverse else scipy.fft.fft(values)
        return np.ascontiguousarray(unscaled if scale == 1 else unscaled * scale)
    values = np.ascontiguousarray(values)
    transform(values.reshape(-1, values.shape[-1]), *steps)
    return values


def _radices(length: int) -> list[int] | None:
    found = []
    for radix in RADICES:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else None


@lru_cache(maxsize=64)
def plan(length: int, inverse: bool, scale: float) -> tuple[np.ndarray, ...] | None:
    """For `transform`: (stages, their twiddles, the twiddles between the halves as [rows, columns], signs).

    None unless the length has two factors of at least 8, and no prime factor above 17.
    """
    least = FLOAT_LANES // 2
    heights = [rows for rows in range(least, length // least + 1) if length % rows == 0]
    if not heights or _radices(length) is None:
        return None

    def work(rows: int) -> float:  # passes over the data, with their idle lanes
        halves = ((rows, length // rows), (length // rows, rows))
        return sum(len(_radices(size) or ()) + (-width % least) / width for size, width in halves)

    rows = min(heights, key=work)
    columns = length // rows
    stages: list[tuple[int, ...]] = []
    angles: list[np.ndarray] = []
    for size, width in ((rows, columns), (columns, rows)):
        for radix in _radices(size) or ():
            stages.append((radix, size // radix, 2 * width, 2 * sum(map(len, angles))))
            angles.append(2 * np.pi * np.outer(np.arange(size // radix), np.arange(radix)).ravel() / size)
            size, width = size // radix, width * radix
    twiddles = np.exp(1j * np.concatenate(angles)).astype(np.complex64).view(np.float32)
    between = scale * np.exp(
        (2j if inverse else -2j) * np.pi * np.outer(np.arange(rows), np.arange(columns)) / length
    )
    signs = np.resize([-1, 1] if inverse else [1, -1], FLOAT_LANES).astype(np.float32)
    return np.array(stages), twiddles, between.astype(np.complex64), signs


@kernel
def transform(
    signals: np.ndarray, stages: np.ndarray, twiddles: np.ndarray, between: np.ndarray, sign_lanes: np.ndarray
) -> None:
    rows, columns = between.shape
    flat_between, signs = between.ravel(), load(sign_lanes, 0)
    scratch = np.empty((2, rows * columns), np.complex64)
    for index in range(len(signals)):
        signal = signals[index]
        source, spare, transposed = signal, 0, False
        for stage in range(len(stages)):
            radix, groups, run, first_twiddle = stages[stage]
            target = signal if stage == len(stages) - 1 else scratch[spare]
            inputs, outputs = source.view(np.float32), target.view(np.float32)
            for group in range(groups):
                twiddle = first_twiddle + 2 * radix * group if group else -1
                for start in range(0, run, FLOAT_LANES):
                    lane = min(start, run - FLOAT_LANES)  # the last vector overlaps the one before
                    places = (lane + run * group, run * groups, lane + run * radix * group, run, twiddle)
                    butterfly(radix, signs, inputs, outputs, twiddles, places)
            source, spare = target, 1 - spare
            if groups == 1 and not transposed:
                for i in range(0, len(source), FLOAT_LANES):
                    cstore(source, i, cload(source, i) * cload(flat_between, i))
                old = source.view(np.int64).reshape(rows, columns)
                new = scratch[spare].view(np.int64).reshape(columns, rows)
                for column in range(columns):
                    for row in range(rows):
                        new[column, row] = old[row, column]
                source, spare, transposed = scratch[spare], 1 - spare, True
