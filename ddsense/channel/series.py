"""A channel as a short series in time: H = Σ_q F·diag(φ_q)·Fᴴ·diag(G_q).

φ_q are the polynomials that are orthonormal over a symbol's K samples, φ_0 = 1, and the terms G_q are
frequency responses, [frames, Q, K]. So G_0 is the diagonal of H, and the further terms are the ICI, all of
it.
"""

import math
from functools import lru_cache

import numpy as np

from ddsense.kernels.arrays import as_rows, plain
from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.fft_plans import plan
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, splat
from ddsense.kernels.simd_complex import cload, compose, cstore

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


def shift_coefficients(doppler_bins: np.ndarray, largest: float, carriers: int, count: int) -> np.ndarray:
    """[..., n] shifts ν·T → [..., n, count] coefficients of e^(j2πν·t) in the polynomials.

    Time is counted from the middle of the symbol, and no shift lies beyond ±`largest`.
    """
    # Taylor's remainder x^m/m! is half of Chebyshev's bound at twice the shift.
    powers = np.ones((terms_needed(2 * largest, 1e-8), *doppler_bins.shape))
    angles = np.pi * doppler_bins
    for m in range(1, len(powers)):
        np.multiply(powers[m - 1], angles, out=powers[m])
    moments = _moments(carriers, count, len(powers)).view(float)
    return (np.ascontiguousarray(np.moveaxis(powers, 0, -1)) @ moments).view(complex)


@lru_cache(maxsize=256)
def term_powers(doppler_bins: float, carriers: int, count: int) -> np.ndarray:
    """Each term's share of the energy, where shifts are ν_max·cos θ and ν_max·T = `doppler_bins`."""
    return np.mean(
        np.abs(shift_coefficients(doppler_bins * np.cos(_JAKES_ANGLES), doppler_bins, carriers, count)) ** 2,
        axis=0,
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
    return _projected(None, 1.0, terms, sent, 1)[..., 0, :]


def project_residual(
    received: np.ndarray, terms: np.ndarray | None, sent: np.ndarray | None, count: int
) -> np.ndarray:
    """F·diag(φ_q)·Fᴴ·(received − H·sent) for q < `count`: [..., K] → [..., count, K]. No terms, no H.

    Row q holds, on carrier i, what an error of G_q[i]·sent[i] has spread over all the carriers.
    """
    if terms is None or sent is None:
        terms, sent = np.empty((*received.shape[:-1], 0, received.shape[-1]), np.complex64), received
    return _projected(received, -1.0, terms, sent, count)


def _projected(
    start: np.ndarray | None, sign: float, terms: np.ndarray, sent: np.ndarray, count: int
) -> np.ndarray:
    """The projections of start + sign·H·sent."""
    *rows, known, carriers = terms.shape
    sent = as_rows(plain(sent), (*rows, carriers))
    projections = np.empty((len(sent), count, carriers), np.complex64)
    _project(
        sent[:0] if start is None else plain(start).reshape(sent.shape),
        sign,
        plain(terms).reshape(len(sent), known, carriers),
        sent,
        polynomials(carriers, max(known, count)),
        plan(carriers),
        plan(carriers, True, 1 / carriers),
        projections,
    )
    return projections.reshape(*rows, count, carriers)


@kernel
def _project(
    start: np.ndarray,
    sign: float,
    terms: np.ndarray,
    sent: np.ndarray,
    basis: np.ndarray,
    forward: np.ndarray,
    inverse: np.ndarray,
    projections: np.ndarray,
) -> None:
    rows, known, carriers = terms.shape
    room, zero = workspace(forward), compose(splat(0), splat(0))
    work, samples = empty(carriers, np.complex64), empty(carriers, np.complex64)
    for row in range(rows):
        for q in range(1, known):
            for i in range(0, carriers, FLOAT_LANES):
                cstore(work, i, cload(terms, (row, q, i)) * cload(sent, (row, i)))
            transform(inverse, work, work, room)
            for n in range(0, carriers, FLOAT_LANES):
                earlier = cload(samples, n) if q > 1 else zero
                cstore(samples, n, earlier + cload(work, n) * load(basis, (q, n)))
        if known > 1:
            transform(forward, samples, work, room)
        for i in range(0, carriers, FLOAT_LANES):
            through = cload(work, i) if known > 1 else zero
            if known:
                through += cload(terms, (row, 0, i)) * cload(sent, (row, i))
            cstore(
                projections, (row, 0, i), (cload(start, (row, i)) if len(start) else zero) + through * sign
            )

        for q in range(1, projections.shape[1]):
            if q == 1:
                transform(inverse, projections[row, 0], samples, room)
            for n in range(0, carriers, FLOAT_LANES):
                cstore(work, n, cload(samples, n) * load(basis, (q, n)))
            transform(forward, work, projections[row, q], room)
