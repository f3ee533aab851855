"""White Gaussian noise, complex64 of variance 1."""

import numpy as np


def complex_noise(stream: np.random.BitGenerator, shape: tuple[int, ...]) -> np.ndarray:
    return gaussians(*stream.random_raw(shape).reshape(-1).view(np.uint32).reshape(2, *shape))


def gaussians(levels: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """From random uint32, by Box and Muller: a third of the cost of `standard_normal`.

    32 bits set the radius, so the tail is right down to a probability of 1e-10.
    """
    radius = np.sqrt(-np.log((levels.astype(np.float32) + 0.5) * np.float32(2.0**-32)))
    angles = phases.astype(np.float32) * np.float32(2 * np.pi * 2.0**-32)
    noise = np.empty(levels.shape, np.complex64)
    np.multiply(radius, np.cos(angles), out=noise.real)
    np.multiply(radius, np.sin(angles), out=noise.imag)
    return noise
