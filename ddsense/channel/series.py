"""A channel as a short series in time: H = Σ_q F·diag(φ_q)·Fᴴ·diag(G_q).

φ_q are the polynomials that are orthonormal over a symbol's K samples, φ_0 = 1, and the terms G_q are
frequency responses, [frames, Q, K]. So G_0 is the diagonal of H, and the further terms are the ICI, all of
it.
"""

import math
from functools import lru_cache

import numpy as np

from ddsense.kernels.arrays import as_rows
from ddsense.kernels.fft import fft, ifft
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load
from ddsense.kernels.simd_complex import cload, cstore

_CACHED_BYTES = 1 << 19  # frames are taken in groups whose terms stay in a core's own cache
_JAKES_ANGLES = np.pi * (np.arange(64) + 0.5) / 64


def _times(carriers: int) -> np.ndarray:
    """Sample times, in half symbols from the middle."""
    return (2 * np.arange(carriers) - (carriers - 1)) / carriers


@lru_cache(maxsize=32)
def polynomials(carriers: int, count: int) -> np.ndarray:
    """φ_q[n] as [count, K], each of mean square 1."""
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(_times(carriers), count - 1))
    return np.ascontiguousarray((basis * np.sign(np.diag(triangle))).T * math.sqrt(carriers), np.float32)


def terms_needed(doppler_bins: float, tolerance: float) -> int:
    """Terms that follow a shift ν·T within `tolerance`, by Chebyshev's bound 2(πνT/2)^Q/Q!."""
    half_angle, count = math.pi * doppler_bins / 2, 1
    while 2 * half_angle**count / math.factorial(count) > tolerance:
        count += 1
    return count


@lru_cache(maxsize=32)
def _moments(carriers: int, count: int, order: int) -> np.ndarray:
    """mean_n φ_q[n]·(jt)^m/m!, as [order, count]."""
    taylor = np.array([(1j * _times(carriers)) ** m / math.factorial(m) for m in range(order)])
    return taylor @ polynomials(carriers, count).T / carriers


def shift_coefficients(doppler_bins: np.ndarray, carriers: int, count: int) -> np.ndarray:
    """[...] shifts ν·T → [..., count] coefficients of e^(j2πν·n/B) in the polynomials."""
    angle = np.pi * doppler_bins
    # Taylor's remainder x^m/m! is half of Chebyshev's bound at twice the shift.
    order = terms_needed(2 * float(np.abs(doppler_bins).max()), 1e-8)
    series = np.vander(angle.ravel(), order, increasing=True) @ _moments(carriers, count, order)
    return series.reshape(*angle.shape, count) * np.exp(1j * angle * (carriers - 1) / carriers)[..., None]


@lru_cache(maxsize=256)
def term_powers(doppler_bins: float, carriers: int, count: int) -> np.ndarray:
    """Each term's share of the energy, where shifts are ν_max·cos θ and ν_max·T = `doppler_bins`."""
    return np.mean(
        np.abs(shift_coefficients(doppler_bins * np.cos(_JAKES_ANGLES), carriers, count)) ** 2, axis=0
    )


@lru_cache(maxsize=256)
def ici_share(doppler_bins: float, carriers: int, l_max: int = 0) -> float:
    """The share of such a channel's energy that lands more than `l_max` carriers away."""
    offsets = doppler_bins * np.cos(_JAKES_ANGLES)[:, None] - np.arange(-l_max, l_max + 1)
    return max(1 - captured_share(offsets, carriers, axis=1), 0.0)


def captured_share(offsets: np.ndarray, carriers: int, axis: int) -> float:
    """The mean share of a pulse's energy on taps that lie, along `axis`, at `offsets` from its peak."""
    return float(np.mean(np.sum((np.sinc(offsets) / np.sinc(offsets / carriers)) ** 2, axis=axis)))


def apply_series(terms: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """H·sent, for terms of [..., Q, K], where `sent` broadcasts to [..., K]."""
    shape = (*terms.shape[:-2], terms.shape[-1])
    terms, sent = terms.reshape(-1, *terms.shape[-2:]), as_rows(sent, shape)
    direct = terms[:, 0] * sent
    if terms.shape[1] > 1:
        for frames in _groups(terms):
            samples = ifft(_weigh(terms[frames], sent[frames]))
            direct[frames] += fft(_combine(samples, polynomials(sent.shape[1], terms.shape[1])))
    return direct.reshape(shape)


@kernel
def _weigh(terms: np.ndarray, sent: np.ndarray) -> np.ndarray:
    frames, count, carriers = terms.shape
    products = np.empty((frames, count - 1, carriers), np.complex64)
    for frame in range(frames):
        for q in range(1, count):
            for i in range(0, carriers, FLOAT_LANES):
                cstore(products, (frame, q - 1, i), cload(terms, (frame, q, i)) * cload(sent, (frame, i)))
    return products


@kernel
def _combine(samples: np.ndarray, basis: np.ndarray) -> np.ndarray:
    frames, _, carriers = samples.shape
    combined = np.empty((frames, carriers), np.complex64)
    for frame in range(frames):
        for n in range(0, carriers, FLOAT_LANES):
            value = cload(samples, (frame, 0, n)) * load(basis, (1, n))
            for q in range(2, len(basis)):
                value += cload(samples, (frame, q - 1, n)) * load(basis, (q, n))
            cstore(combined, (frame, n), value)
    return combined


def project_residual(
    received: np.ndarray, terms: np.ndarray | None, sent: np.ndarray | None, count: int
) -> np.ndarray:
    """F·diag(φ_q)·Fᴴ·(received − H·sent) for q < `count`: [..., K] → [..., count, K]. No terms, no H.

    Row q holds, on carrier i, what an error of G_q[i]·sent[i] has spread over all the carriers.
    """
    residual = received.copy() if terms is None or sent is None else received - apply_series(terms, sent)
    rows = residual.reshape(-1, carriers := received.shape[-1])
    projections = np.empty((len(rows), count, carriers), np.complex64)
    projections[:, 0] = rows
    if count > 1:
        for group in _groups(projections):
            projections[group, 1:] = fft(_modulate(ifft(rows[group]), polynomials(carriers, count)))
    return projections.reshape(*received.shape[:-1], count, carriers)


def _groups(terms: np.ndarray) -> list[slice]:
    step = max(_CACHED_BYTES // terms[0].nbytes, 1)
    return [slice(first, first + step) for first in range(0, len(terms), step)]


@kernel
def _modulate(samples: np.ndarray, basis: np.ndarray) -> np.ndarray:
    frames, carriers = samples.shape
    products = np.empty((frames, len(basis) - 1, carriers), np.complex64)
    for frame in range(frames):
        for q in range(1, len(basis)):
            for n in range(0, carriers, FLOAT_LANES):
                cstore(products, (frame, q - 1, n), cload(samples, (frame, n)) * load(basis, (q, n)))
    return products
