"""Unitary precoders from an OFDM symbol's data to its carriers: DFT, Zak-OTFS, AFDM, and a user's own."""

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

_ROUNDING = 2e-5  # a generous bound on a transform's rounding error in float32


class Precoder(NamedTuple):
    """Holds a unitary precoder `forward`, its inverse `back`, and functions that pass variances through it.

    `forward` maps data symbols to resource elements. A *group* is a set of data symbols together with the
    resource elements over which they, and no others, are spread. Three functions average variances within
    each group. `forward_mean` takes a variance for each data symbol, and returns one for each resource
    element. `back_mean` does the reverse, and `pooled` both takes and returns one for each resource element.
    All five functions act on the last axis, and leave their argument unchanged.

    `span` is an upper bound on the number of consecutive data symbols from a group's first to its last.
    """

    forward: Transform
    back: Transform
    forward_mean: Transform
    back_mean: Transform
    pooled: Transform
    span: int


@lru_cache(maxsize=16)
def dft(size: int) -> Precoder:
    """Returns the precoder of DFT-spread OFDM for n = `size` symbols: X[k] = Σ_m x[m]·e^(−j2πmk/n) / √n."""
    scale = np.float32(size**-0.5)
    return _strided(lambda x: fft(x * scale), lambda y: adjoint_fft(y * scale), size, 1)


@lru_cache(maxsize=16)
def zak(size: int, doppler_bins: int) -> Precoder:
    """Returns the precoder of Zak-OTFS: the inverse Zak transform of `size` data symbols, which fill a
    delay-Doppler grid of `doppler_bins` columns row by row.
    """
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
    """Returns the precoder of affine frequency division multiplexing (AFDM) for n = `size` symbols.

    It maps data x to the spectrum of the samples s[t] = Σ_m x[m]·e^(j2π(c1·t² + c2·m² + mt/n)) / √n, with c2
    = √2/n². For even n, c1 = 3/(2n), the least chirp rate that separates Doppler shifts of up to one
    subcarrier spacing. For odd n, c1 = 4/(2n), so that AFDM's chirp-periodic prefix is an ordinary cyclic
    prefix there too.
    """
    sweeps, n = 3 + size % 2, np.arange(size)
    time_chirp = np.exp(1j * np.pi * (sweeps * n**2 % (2 * size)) / size).astype(np.complex64)
    data_chirp = (np.exp(2j * np.pi * 2**0.5 * (n / size) ** 2) / size).astype(np.complex64)
    time_back, data_back = time_chirp.conj(), data_chirp.conj()
    return _strided(
        lambda x: fft(adjoint_fft(x * data_chirp) * time_chirp),
        lambda y: fft(adjoint_fft(y.copy()) * time_back) * data_back,
        size,
        math.gcd(sweeps, size),
    )


def _strided(forward: Transform, back: Transform, size: int, stride: int) -> Precoder:
    """Returns a Precoder for transforms that spread data symbol m evenly over the outputs whose index equals
    m modulo `stride`.
    """
    rows = size // stride

    def pooled(values: np.ndarray) -> np.ndarray:
        sums = np.ones(rows, np.float32) @ values.reshape(*values.shape[:-1], rows, stride)
        return np.tile(sums / rows, rows)

    return Precoder(forward, back, pooled, pooled, pooled, size)


def users_precoder(forward: Transform, back: Transform, size: int) -> Precoder:
    """Returns a Precoder for a user's transform `forward` and its inverse `back`, on `size` values.

    Raises ValueError if a test on random data shows that `forward` is not unitary, or `back` not its inverse.
    """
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
    """Returns a group number for each data symbol and for each resource element of a precoder.

    A group is a smallest set of inputs and outputs that the precoder `forward`, with the inverse `back`,
    mixes only within itself. The groups are found by passing masked `noise` through the precoder.
    """

    def reached(transform: Transform, marks: np.ndarray) -> np.ndarray:
        magnitudes = np.abs(transform(noise * marks)).max(axis=(0, 1))
        return magnitudes > _ROUNDING * magnitudes.max()

    of_data, of_elements = np.full((2, noise.shape[-1]), -1)
    while len(unassigned := np.flatnonzero(of_data < 0)):
        data, earlier = np.arange(len(of_data)) == unassigned[0], 0
        while earlier < (earlier := int(data.sum())):
            elements = reached(forward, data)
            data |= reached(back, elements)
        of_data[data] = of_elements[elements] = of_data.max() + 1
    return of_data, of_elements


def _means(groups: np.ndarray, wanted: np.ndarray) -> Transform:
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    starts, shares = np.cumsum(sizes) - sizes, (1 / sizes).astype(np.float32)
    return lambda values: (np.add.reduceat(values.take(order, -1), starts, -1) * shares).take(wanted, -1)
