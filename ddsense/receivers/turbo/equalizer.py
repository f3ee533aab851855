"""LMMSE equalisation of a channel given as polynomials in time, with soft cancellation of all its ICI.

Around carrier i the channel is nearly flat in frequency: a gain g(n) = Σ_q G_q[i]·φ_q(n) in time, where φ_q
are orthonormal polynomials over the symbol. The residual is the received signal less its known part. Its
projections u on the φ_q, at that carrier, then have the covariance C = V·mean_n(φ·φᵀ·|g|²) + N·I, where V is
the residual variance of the neighbouring symbols and N is the noise variance. So each carrier needs one small
solve, whatever the reach of the ICI.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, splat, store, total
from ddsense.kernels.simd_complex import cload, compose, cstore, get, power, put, times_conj
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.antennas import combine_antennas
from ddsense.receivers.turbo.beliefs import Beliefs


@cache
def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the first `count` orthonormal Legendre polynomials at Gauss nodes, and the nodes' weights.

    The values are [nodes, count]. There are enough nodes to average a product of four polynomials exactly.
    """
    nodes, weights = legendre.leggauss(2 * count - 1)
    values = legendre.legvander(nodes, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    return values.astype(np.float32), (weights / 2).astype(np.float32)


def equalize(
    projections: np.ndarray, terms: np.ndarray, beliefs: Beliefs, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each resource element's extrinsic LMMSE estimate and its SINR, both [frames, symbols, K].

    `projections` is the received signal after cancelling the soft data estimates (`beliefs`), projected on
    each Legendre polynomial in time over a symbol. `terms` is the channel's coefficients of those
    polynomials, and `noise` is the variance in each block of carriers.
    """
    quadrature, unknown = _quadrature(projections.shape[3]), beliefs.unknown * beliefs.density
    noise = _with_distant_ici(noise, terms, unknown.sum(axis=2) * (tuning.DISTANT_ICI / unknown.shape[2]))
    if terms.shape[1] > 1:
        projections, terms, noise = combine_antennas(projections, terms, noise, *quadrature)
    rows = (values.reshape(-1, *values.shape[3:]) for values in (projections, terms, noise))
    mean, unknown = (values.reshape(-1, values.shape[2]) for values in (beliefs.mean, unknown))
    symbols, sinr = _equalize(*rows, mean, unknown, beliefs.energy, *quadrature, (0,) * projections.shape[3])
    return symbols.reshape(beliefs.mean.shape), sinr.reshape(beliefs.mean.shape)


@kernel
def _with_distant_ici(noise: np.ndarray, terms: np.ndarray, share: np.ndarray) -> np.ndarray:
    raised = empty(noise.shape, noise.dtype)
    for frame, antenna, symbol in np.ndindex(noise.shape[:3]):
        energy = splat(0)
        for q in range(1, terms.shape[3]):
            for i in range(0, terms.shape[4], FLOAT_LANES):
                energy += power(cload(terms, (frame, antenna, symbol, q, i)))
        distant = share[frame, symbol] * total(energy) / terms.shape[4]
        for block in range(noise.shape[3]):
            raised[frame, antenna, symbol, block] = max(noise[frame, antenna, symbol, block], distant)
    return raised


@kernel
def _equalize(
    projections: np.ndarray,
    terms: np.ndarray,
    noise: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    energy: float,
    at_nodes: np.ndarray,
    node_weights: np.ndarray,
    unrolled: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Solves each carrier's small LMMSE system, and returns the symbol estimates and their SINR.

    The residual (`projections`) and the channel (`terms`) are coefficients of Legendre polynomials in time
    over a symbol. `mean` and `variance` are the data's prior, and `at_nodes` and `node_weights` a Gauss
    quadrature. `unrolled` is a tuple with one entry per polynomial. Its length is part of its type, so the
    compiler can unroll the small loops.
    """
    frames, count = len(projections), len(unrolled)
    known = min(count, terms.shape[1])
    symbols, sinr = empty(mean.shape, mean.dtype), empty(mean.shape, np.float32)
    covariance = empty((count, count, FLOAT_LANES), np.float32)
    sides = empty((2, count, 2, FLOAT_LANES), np.float32)  # G and u
    zero = compose(splat(0), splat(0))
    for frame in range(frames):
        for block in range(variance.shape[1]):
            i, unknown, floor = block * FLOAT_LANES, variance[frame, block], noise[frame, block]
            strength = splat(1e-20)
            for a in range(count):
                term = cload(terms, (frame, a, i)) if a < known else zero
                strength += power(term)
                put(sides, (0, a), term)
                put(sides, (1, a), cload(projections, (frame, a, i)))
                for b in range(a + 1):
                    store(covariance, (a, b, 0), floor if a == b else np.float32(0))
            for node in range(2 * count - 1):
                in_time = zero
                for a in range(count):
                    in_time += get(sides, (0, a)) * at_nodes[node, a]
                spread = power(in_time) * (unknown * node_weights[node])
                for a in range(count):
                    along = spread * at_nodes[node, a]
                    for b in range(a + 1):
                        store(covariance, (a, b, 0), load(covariance, (a, b, 0)) + along * at_nodes[node, b])

            matched, captured = zero, splat(1e-20)  # GᴴC⁻¹u and GᴴC⁻¹G, by elimination
            for a in range(count):
                inverse = 1 / maximum(load(covariance, (a, a, 0)), floor)
                term, residual = get(sides, (0, a)), get(sides, (1, a))
                matched += times_conj(residual, term) * inverse
                captured += power(term) * inverse
                for b in range(a + 1, count):
                    factor = load(covariance, (b, a, 0)) * inverse
                    put(sides, (0, b), get(sides, (0, b)) - term * factor)
                    put(sides, (1, b), get(sides, (1, b)) - residual * factor)
                    for c in range(a + 1, b + 1):
                        reduced = load(covariance, (b, c, 0)) - factor * load(covariance, (c, a, 0))
                        store(covariance, (b, c, 0), reduced)
            total_variance = 1 / captured
            cstore(symbols, (frame, i), cload(mean, (frame, i)) + matched * (total_variance * energy**-0.5))
            # The matched-filter bound guards the difference against rounding.
            store(sinr, (frame, i), energy / maximum(total_variance - unknown, floor / strength))
    return symbols, sinr
