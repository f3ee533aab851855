"""Unitary maps from one symbol's data to its data elements: the built-in ones, and the check of a user's."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ddsense.channel.noise import complex_noise
from ddsense.dd.zak import dfzt, idfzt
from ddsense.kernels.arrays import plain
from ddsense.kernels.fft import adjoint_fft, fft

PrecoderName = Literal["none", "dft", "zak", "afdm"]
Transform = Callable[[np.ndarray], np.ndarray]

_ROUNDING = 2e-5  # of a transform in float32, with room to spare


class Precoder(NamedTuple):
    """Functions on the last axis, which leave their argument as it is.

    Data and elements fall into groups that mix only among themselves. Three functions give each value
    its group's mean: from data to elements, from elements to data, and among the elements. `span` is how far
    a group's data reach.
    """

    forward: Transform
    back: Transform
    forward_mean: Transform
    back_mean: Transform
    pooled: Transform
    span: int


@lru_cache(maxsize=16)
def dft(size: int) -> Precoder:
    """X[k] = Σ_m x[m]·e^(−j2πmk/n) / √n."""
    scale = np.float32(size**-0.5)
    return _strided(lambda x: fft(x * scale), lambda y: adjoint_fft(y * scale), size, 1)


@lru_cache(maxsize=16)
def zak(size: int, doppler_bins: int) -> Precoder:
    """The IDFZT of data that fill a grid of `doppler_bins` columns, row by row."""
    if size % doppler_bins:
        raise ValueError(
            f"the precoder zak needs whole rows of {doppler_bins} Doppler bins, and beside its pilots "
            f"a symbol has {size} data elements: lay the pilot over the data, or use dft or afdm"
        )
    return _strided(
        lambda x: idfzt(x.reshape(*x.shape[:-1], -1, doppler_bins)),
        lambda y: dfzt(y, doppler_bins).reshape(y.shape),
        size,
        doppler_bins,
    )


@lru_cache(maxsize=16)
def afdm(size: int) -> Precoder:
    """The spectrum of AFDM's samples, s[t] = Σ_m x[m]·e^(j2π(c1·t² + c2·m² + mt/n)) / √n.

    2n·c1 is the least whole number that keeps Doppler shifts of a carrier spacing apart, 3, or else 4: with n
    it must have an even product, or AFDM's prefix would not be the cyclic one. c2 is √2/n².
    """
    sweeps, n = 3 + size % 2, np.arange(size)
    in_time = np.exp(1j * np.pi * (sweeps * n**2 % (2 * size)) / size).astype(np.complex64)
    of_data = (np.exp(2j * np.pi * 2**0.5 * (n / size) ** 2) / size).astype(np.complex64)
    time_back, data_back = in_time.conj(), of_data.conj()
    return _strided(
        lambda x: fft(adjoint_fft(x * of_data) * in_time),
        lambda y: fft(adjoint_fft(y.copy()) * time_back) * data_back,
        size,
        math.gcd(sweeps, size),
    )


def _strided(forward: Transform, back: Transform, size: int, stride: int) -> Precoder:
    """Each data symbol is spread evenly over every `stride`-th element, from its own place on."""
    rows = size // stride

    def pooled(values: np.ndarray) -> np.ndarray:
        sums = np.ones(rows, np.float32) @ values.reshape(*values.shape[:-1], rows, stride)
        return np.tile(sums / rows, rows)

    return Precoder(forward, back, pooled, pooled, pooled, size)


def users_precoder(forward: Transform, back: Transform, size: int) -> Precoder:
    """Raises ValueError unless `forward` is unitary and `back` its inverse, as random data show."""
    forward, back = _guarded("forward", forward), _guarded("back", back)
    data = complex_noise(np.random.PCG64(0), (2, 3, size))
    spread = forward(data)
    before, after = (values.reshape(-1, size).astype(complex) for values in (data, spread))
    if not np.allclose(after @ after.conj().T, before @ before.conj().T, rtol=0, atol=_ROUNDING * size):
        gain = np.vdot(after, after).real / np.vdot(before, before).real
        fault = f"scales the energy by {gain:.3g}" if abs(gain - 1) > 0.01 else "changes inner products"
        raise ValueError(f"the precoder must be unitary on the last axis, and forward {fault}")
    if not np.allclose(back(spread), data, rtol=0, atol=10 * _ROUNDING):
        raise ValueError("the precoder's back must be the inverse of its forward")
    of_data, of_elements = _groups(forward, back, data[:1, :2])
    span = max(int(np.ptp(np.flatnonzero(of_data == group))) + 1 for group in range(of_data.max() + 1))
    means = _means(of_data, of_elements), _means(of_elements, of_data), _means(of_elements, of_elements)
    return Precoder(forward, back, *means, span)


def _guarded(name: str, transform: Transform) -> Transform:
    if not callable(transform):
        raise ValueError(f"the precoder's {name} must be a function, not {type(transform).__name__}")

    def guarded(values: np.ndarray) -> np.ndarray:
        returned = transform(values.copy())
        if np.shape(returned) != values.shape:
            raise ValueError(
                f"the precoder's {name} must keep the shape {values.shape}, not give {np.shape(returned)}"
            )
        return plain(returned)

    return guarded


def _groups(forward: Transform, back: Transform, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smallest sets of data and of elements that mix only with each other."""

    def reached(transform: Transform, marks: np.ndarray) -> np.ndarray:
        sizes = np.abs(transform(noise * marks)).max(axis=(0, 1))
        return sizes > _ROUNDING * sizes.max()

    of_data, of_elements = np.full((2, noise.shape[-1]), -1)
    while len(left := np.flatnonzero(of_data < 0)):
        data, earlier = np.arange(len(of_data)) == left[0], 0
        while earlier < (earlier := int(data.sum())):
            elements = reached(forward, data)
            data |= reached(back, elements)
        of_data[data] = of_elements[elements] = of_data.max() + 1
    return of_data, of_elements


def _means(groups: np.ndarray, wanted: np.ndarray) -> Transform:
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts, shares = np.cumsum(sizes) - sizes, (1 / sizes).astype(np.float32)
    return lambda values: (np.add.reduceat(values.take(order, -1), starts, -1) * shares).take(wanted, -1)
