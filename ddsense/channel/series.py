"""A basis expansion model of the channel within a symbol: H = Σ_q F·diag(φ_q)·Fᴴ·diag(G_q).

H is the matrix from sent to received carriers, and F the unitary DFT. φ_q are the discrete Legendre
polynomials, which are orthonormal over a symbol's K samples, with φ_0 = 1. The terms G_q are frequency
responses, [frames, Q, K]. So G_0 is the diagonal of H, and the further terms make up all the ICI.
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


def jakes_cosines(count: int) -> np.ndarray:
    """Returns `count` equally likely Doppler shifts of Jakes' spectrum, in units of the largest.

    They are the cosines of evenly spaced angles of arrival.
    """
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


_JAKES_COSINES = jakes_cosines(64)


def _times(carriers: int) -> np.ndarray:
    """Returns the times of a symbol's K samples, scaled so that the symbol runs from −1 to 1."""
    return (2 * np.arange(carriers) - (carriers - 1)) / carriers


@lru_cache(maxsize=32)
def polynomials(carriers: int, count: int) -> np.ndarray:
    """Returns the first `count` discrete Legendre polynomials φ_q[n] over a symbol's samples, [count, K].

    They are orthogonal, and each has a mean square of 1.
    """
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(_times(carriers), count - 1))
    return np.ascontiguousarray((basis * np.sign(np.diag(triangle))).T * math.sqrt(carriers), np.float32)


def terms_needed(doppler_bins: float, tolerance: float) -> int:
    """Returns how many Legendre polynomials Q fit a Doppler phasor over a symbol within `tolerance`.

    `doppler_bins` is the shift ν·T in carrier spacings. The error is at most Chebyshev's bound 2(πνT/2)^Q/Q!.
    """
    half_angle, count = math.pi * doppler_bins / 2, 1
    while 2 * half_angle**count / math.factorial(count) > tolerance:
        count += 1
    return count


@lru_cache(maxsize=32)
def _moments(carriers: int, count: int, order: int) -> np.ndarray:
    """Returns the projection of each Taylor term (jt)^m/m! on each Legendre polynomial φ_q, [order, count].

    The time t runs from −1 to 1 over a symbol's `carriers` samples.
    """
    taylor = np.array([(1j * _times(carriers)) ** m / math.factorial(m) for m in range(order)])
    return taylor @ polynomials(carriers, count).T / carriers


def shift_coefficients(doppler_bins: np.ndarray, largest: float, carriers: int, count: int) -> np.ndarray:
    """Returns the coefficients of each Doppler phasor e^(j2πν·t) in the first `count` Legendre polynomials.

    `doppler_bins` holds the shifts ν·T, [..., n], all within ±`largest`, and the result is [..., n, count].
    Time is counted from the middle of the symbol.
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
    """Returns the share of the channel's energy in each of the first `count` Legendre polynomials of time.

    The polynomials span one symbol, and the channel has Jakes' spectrum with ν_max·T = `doppler_bins`.
    """
    coefficients = shift_coefficients(doppler_bins * _JAKES_COSINES, doppler_bins, carriers, count)
    return np.mean(np.abs(coefficients) ** 2, axis=0)


@lru_cache(maxsize=256)
def ici_share(doppler_bins: float, carriers: int, l_max: int = 0) -> float:
    """Returns the share of a subcarrier's energy that leaks as ICI beyond its `l_max` neighbours on each
    side.

    The symbol has `carriers` subcarriers. The channel has Jakes' spectrum, with a maximum Doppler shift of
    `doppler_bins` subcarrier spacings.
    """
    offsets = doppler_bins * _JAKES_COSINES[:, None] - np.arange(-l_max, l_max + 1)
    return max(1 - captured_share(offsets, carriers, axis=1), 0.0)


def captured_share(offsets: np.ndarray, carriers: int, axis: int) -> float:
    """Returns the mean share of a path's energy that falls on a given set of delay taps or Doppler taps.

    A path spreads over the taps as a Dirichlet kernel (periodic sinc) with a period of `carriers` taps.
    `offsets` holds each tap's distance from the path, in tap spacings. The energy is summed over the taps,
    which lie along `axis`, and averaged over the other axes.
    """
    return float(np.mean(np.sum((np.sinc(offsets) / np.sinc(offsets / carriers)) ** 2, axis=axis)))


def apply_series(terms: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Returns H·sent, [..., K]: the carriers `sent` after the time-varying channel H, with its ICI.

    `terms`, [..., Q, K], gives H as a frequency response for each of Q Legendre polynomials of time. `sent`
    broadcasts to [..., K].
    """
    return _projected(None, 1.0, terms, sent, 1)[..., 0, :]


def project_residual(
    received: np.ndarray, terms: np.ndarray | None, sent: np.ndarray | None, count: int
) -> np.ndarray:
    """Returns the residual, received − H·sent, weighted in time by each of `count` Legendre polynomials φ_q.

    `terms`, [..., Q, K], gives the channel H as a frequency response G_q for each polynomial. `received` is
    [..., K], and the result is [..., count, K]. With the unitary DFT F, row q is F·diag(φ_q)·Fᴴ·residual,
    which gathers on carrier i what an error in G_q[i]·sent[i] has spread over all carriers. Without `terms`,
    H is 0.
    """
    if terms is None or sent is None:
        terms, sent = np.empty((*received.shape[:-1], 0, received.shape[-1]), np.complex64), received
    return _projected(received, -1.0, terms, sent, count)


def _projected(
    start: np.ndarray | None, sign: float, terms: np.ndarray, sent: np.ndarray, count: int
) -> np.ndarray:
    """Returns F·diag(φ_q)·Fᴴ·(start + sign·H·sent) for each polynomial q < `count`, [..., count, K].

    F is the unitary DFT, and φ_q the Legendre polynomial of degree q over a symbol's samples. `terms`,
    [..., Q, K], gives the channel H as a frequency response for each polynomial. `start` is 0 if None.
    """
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
    scratch, zero = workspace(forward), compose(splat(0), splat(0))
    work, samples = empty(carriers, np.complex64), empty(carriers, np.complex64)
    for row in range(rows):
        for q in range(1, known):
            for i in range(0, carriers, FLOAT_LANES):
                cstore(work, i, cload(terms, (row, q, i)) * cload(sent, (row, i)))
            transform(inverse, work, work, scratch)
            for n in range(0, carriers, FLOAT_LANES):
                earlier = cload(samples, n) if q > 1 else zero
                cstore(samples, n, earlier + cload(work, n) * load(basis, (q, n)))
        if known > 1:
            transform(forward, samples, work, scratch)
        for i in range(0, carriers, FLOAT_LANES):
            faded = cload(work, i) if known > 1 else zero
            if known:
                faded += cload(terms, (row, 0, i)) * cload(sent, (row, i))
            cstore(projections, (row, 0, i), (cload(start, (row, i)) if len(start) else zero) + faded * sign)

        for q in range(1, projections.shape[1]):
            if q == 1:
                transform(inverse, projections[row, 0], samples, scratch)
            for n in range(0, carriers, FLOAT_LANES):
                cstore(work, n, cload(samples, n) * load(basis, (q, n)))
            transform(forward, work, projections[row, q], scratch)
