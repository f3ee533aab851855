"""Complex white Gaussian noise of variance 1, as complex64, by the Box-Muller transform.

32 random bits set the radius, so the tail is accurate down to a probability of 1e-10.
"""

import math

import numpy as np

from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, float_bits, load, maximum, root, to_float, where
from ddsense.kernels.simd_complex import compose, cstore
from ddsense.kernels.simd_math import cosine_and_sine, log


def complex_noise(stream: np.random.BitGenerator, shape: tuple[int, ...]) -> np.ndarray:
    noise = np.empty(shape, np.complex64)
    fill_with_noise(noise, stream)
    return noise


def fill_with_noise(noise: np.ndarray, stream: np.random.BitGenerator) -> None:
    """Fills the contiguous array `noise` with complex Gaussian noise of variance 1."""
    _box_muller(stream.random_raw(noise.size).view(np.float32).reshape(2, -1), noise.reshape(-1))


def gaussians(words: np.ndarray) -> np.ndarray:
    """Returns one complex Gaussian value of variance 1 for each random uint64 in `words`."""
    noise = np.empty(words.shape, np.complex64)
    _box_muller(plain(words.view(np.float32).reshape(-1, 2).T, np.float32), noise.reshape(-1))
    return noise


@kernel
def _box_muller(bits: np.ndarray, noise: np.ndarray) -> None:
    """Fills `noise`, [n], with complex Gaussian values by the Box-Muller transform of `bits`.

    `bits`, [2, n], holds random uint32: row 0 for the radii and row 1 for the angles. Pass it viewed as
    float32, because a SIMD load of integers would read past the end of a row.
    """
    for i in range(0, len(noise), FLOAT_LANES):
        signed = to_float(float_bits(load(bits, (0, i))))
        level = (where(signed < 0, signed + 2.0**32, signed) + 0.5) * 2.0**-32
        cosine, sine = cosine_and_sine(to_float(float_bits(load(bits, (1, i)))) * (2 * math.pi * 2.0**-32))
        cstore(noise, i, compose(cosine, sine) * root(maximum(0 - log(level), 0)))
