"""White Gaussian noise."""

import numpy as np


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """complex64 of variance 1, by Box and Muller: a third of the cost of `standard_normal`.

    32 random bits set the radius, so the tail is right down to a probability of 1e-10.
    """
    levels, phases = (
        rng.bit_generator.random_raw(shape).reshape(-1).view(np.uint32).reshape(2, *shape).astype(np.float32)
    )
    radius = np.sqrt(-np.log((levels + 0.5) * np.float32(2.0**-32)))
    phases *= np.float32(2 * np.pi * 2.0**-32)
    noise = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(phases), out=noise.real)
    np.multiply(radius, np.sin(phases), out=noise.imag)
    return noise
