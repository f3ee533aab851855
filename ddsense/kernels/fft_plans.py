"""FFT plans: the stages that make up an FFT of a given length, and their tables of twiddle factors.

A plan is one int64 array, so that compiled functions take it cheaply: the number of stages and the longest
row in it, then FIELDS values for each stage, then the tables. It holds addresses, so other processes cannot
use it.
"""

from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
import scipy.fft

from ddsense.kernels.arrays import aligned
from ddsense.kernels.butterfly import LANES
from ddsense.kernels.fft_stages import stage_address

HEADER, FIELDS = 2, 5
WIDTH = 8  # complex values in the widest register, which every run must fill
_FIRST_RADICES = (16, 8, 12, 10, 17, 9, 14, 15, 11, 13)
_RADICES = (16, 8, 4, 2, 3, 5, 7, 11, 13, 17)


class _Step(NamedTuple):
    kind: str
    radix: int
    groups: int
    run: int
    direction: int
    table: np.ndarray


@lru_cache(maxsize=64)
def plan(length: int, inverse: bool = False, scale: float = 1.0) -> np.ndarray:
    """Returns the FFT plan that computes scale·Σ_n x[n]·e^(∓j2πnk/length), with + if `inverse`."""
    if length < WIDTH:
        raise ValueError(f"at least {WIDTH} carriers are needed, not {length}")
    direction = -1 if inverse else 1
    if _first_radix(length):
        return _pack(_four_step(length, direction, scale), length)
    # Bluestein's algorithm: the transform as a convolution with a chirp, through a length that suits.
    padded = next(n for n in count(-(-2 * length // 64) * 64, 64) if _first_radix(n))
    chirp = np.exp(-1j * np.pi * direction * (np.arange(length) ** 2 % (2 * length)) / length)
    response = np.concatenate([chirp, np.zeros(padded - 2 * length + 1), chirp[:0:-1]]).conj()
    steps = [
        _Step("scale", 1, padded, length, 1, chirp),
        *_four_step(padded, 1, 1.0),
        _Step("scale", 1, 0, padded, 1, scipy.fft.fft(response)),
        *_four_step(padded, -1, scale / padded),
        _Step("scale", 1, 0, length, 1, chirp),
    ]
    return _pack(steps, padded)


def interleaved_plan(length: int, count: int, inverse: bool = False) -> np.ndarray:
    """Returns the plan for the FFTs of all columns of a [length, count] array, without transposing it.

    `count` must be a multiple of WIDTH, the 8 complex values of the widest SIMD register. `length` must have
    no prime factor above 17.
    """
    if not _radices(length):
        raise ValueError(f"{length} is no product of the radices {_RADICES}")
    return _pack(_stockham(length, count, -1 if inverse else 1), length * count)


def _radices(length: int) -> list[int] | None:
    """Returns the radices whose product is `length`, or None if it has a prime factor above 17.

    Odd radices come last, with the largest at the end, where no twiddle factors are needed and the stretches
    of consecutive values are longest.
    """
    found = []
    for radix in _RADICES:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else None


@cache
def _first_radix(length: int) -> int | None:
    """Returns the radix for an FFT's first stage, or None if no radix suits `length`.

    The choice minimises the passes over the data, with a penalty for idle SIMD lanes in the second stage.
    """
    if _radices(length) is None:
        return None
    fitting = (radix for radix in _FIRST_RADICES if length % radix == 0 and length >= radix * WIDTH)
    return min(fitting, key=lambda r: len(_radices(length // r) or ()) + -r % WIDTH / r, default=None)


def _four_step(length: int, direction: int, scale: float) -> list[_Step]:
    radix = _first_radix(length) or 0
    run = length // radix
    in_lanes = np.minimum(np.arange(0, run, LANES), run - LANES)[:, None, None] + np.arange(LANES)
    table = scale * np.exp(-2j * np.pi * direction * np.arange(radix)[:, None] * in_lanes / length)
    return [_Step("first", radix, 1, run, direction, table), *_stockham(run, radix, direction)]


def _stockham(size: int, run: int, direction: int) -> list[_Step]:
    steps = []
    for radix in _radices(size) or ():
        angles = -2 * np.pi * direction * np.outer(np.arange(size // radix), np.arange(radix)) / size
        table = np.stack([np.cos(angles) * (1 + 1j), np.sin(angles) * (-1 + 1j)], axis=-1)
        size //= radix
        steps.append(_Step("middle" if size > 1 else "last", radix, size, run, direction, table))
        run *= radix
    return steps


def _pack(steps: list[_Step], longest: int) -> np.ndarray:
    sizes = [HEADER + FIELDS * len(steps), *(step.table.size for step in steps)]
    starts = np.cumsum([-(-size // WIDTH) * WIDTH for size in sizes])
    packed = aligned(int(starts[-1]), np.int64)
    packed[:HEADER] = len(steps), longest
    for n, (step, start) in enumerate(zip(steps, starts, strict=False)):
        packed[start:][: step.table.size].view(np.complex64)[:] = step.table.ravel()
        fields = stage_address(step.kind, step.radix), 8 * start, step.groups, step.run, step.direction
        packed[HEADER + FIELDS * n :][:FIELDS] = fields
    return packed
