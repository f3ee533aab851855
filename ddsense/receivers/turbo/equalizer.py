"""LMMSE equalisation of a channel given as a series in time, with soft cancellation of all its ICI.

Around carrier i the channel is nearly flat in frequency: a gain g(n) = Σ_q G_q[i]·φ_q(n) in time. The
residual's projections u on that carrier then have the covariance C = V·mean_n(φ·φᵀ·|g|²) + N·I, where V is
the variance left in the neighbouring symbols. So each carrier needs one small solve, whatever the reach of
the ICI.

Variances are kept for blocks of BLOCK carriers, as [frames, blocks].
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, splat, store, total
from ddsense.kernels.simd_complex import cload, compose, cstore, power, times_conj

BLOCK = FLOAT_LANES
# The share of the uncancelled ICI that comes from carriers too far away for the flat picture. Without this
# floor on N the filter would promise to null it, and errors would rise with the TPNR.
_DISTANT_ICI = 0.2
# Of the uncancelled data's power. Weights that trusted a deep fade without limit would fail at high TPNR.
_LEAST_EXCESS = 0.01
_NOISE_REACH = 3  # blocks on either side over which excess noise is measured


def block_count(carriers: int) -> int:
    return -(-carriers // BLOCK)


@cache
def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """φ at Gauss nodes that make the mean over n exact, [nodes, count], and the nodes' weights."""
    nodes, weights = legendre.leggauss(2 * count - 1)
    values = legendre.legvander(nodes, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    return values.astype(np.float32), (weights / 2).astype(np.float32)


def equalize(
    projections: np.ndarray,
    terms: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    energy: float,
) -> tuple[np.ndarray, np.ndarray]:
    """(symbol + noise, SINR) for each carrier, free of that symbol's own prior.

    The data were sent with `energy`, and `projections` is the residual after cancelling their prior `mean`.
    """
    return _equalize(projections, terms, mean, variance, noise, energy, *_quadrature(projections.shape[1]))


@inline
def _mean_power(terms: np.ndarray, frame: int, first_term: int) -> float:
    energy = splat(0)
    for q in range(first_term, terms.shape[1]):
        for i in range(0, terms.shape[2], BLOCK):
            energy += power(cload(terms, (frame, q, i)))
    return total(energy) / terms.shape[2]


@kernel
def _equalize(
    projections: np.ndarray,
    terms: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    energy: float,
    at_nodes: np.ndarray,
    node_weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    frames, count, _ = projections.shape
    known = min(count, terms.shape[1])
    symbols, sinr = np.empty_like(mean), np.empty(mean.shape, np.float32)
    covariance = np.empty((count, count, BLOCK), np.float32)
    gain, residual = np.empty((count, BLOCK), np.complex64), np.empty((count, BLOCK), np.complex64)
    zero = compose(splat(0), splat(0))
    for frame in range(frames):
        distant = _DISTANT_ICI * energy * variance[frame].mean() * _mean_power(terms, frame, 1)
        for block in range(variance.shape[1]):
            i, unknown, floor = (
                block * BLOCK,
                variance[frame, block] * energy,
                max(noise[frame, block], distant),
            )
            strength = splat(1e-20)
            for a in range(count):
                term = cload(terms, (frame, a, i)) if a < known else zero
                strength += power(term)
                cstore(gain, (a, 0), term)
                cstore(residual, (a, 0), cload(projections, (frame, a, i)))
                for b in range(a + 1):
                    store(covariance, (a, b, 0), floor if a == b else 0.0)
            for node in range(len(node_weights)):
                in_time = zero
                for a in range(known):
                    in_time += cload(gain, (a, 0)) * at_nodes[node, a]
                spread = power(in_time) * (unknown * node_weights[node])
                for a in range(count):
                    for b in range(a + 1):
                        share = spread * (at_nodes[node, a] * at_nodes[node, b])
                        store(covariance, (a, b, 0), load(covariance, (a, b, 0)) + share)

            matched, captured = zero, splat(1e-20)  # GᴴC⁻¹u and GᴴC⁻¹G, by elimination
            for a in range(count):
                inverse = 1 / maximum(load(covariance, (a, a, 0)), floor)
                term, left = cload(gain, (a, 0)), cload(residual, (a, 0))
                matched += times_conj(left, term) * inverse
                captured += power(term) * inverse
                for b in range(a + 1, count):
                    factor = load(covariance, (b, a, 0)) * inverse
                    cstore(gain, (b, 0), cload(gain, (b, 0)) - term * factor)
                    cstore(residual, (b, 0), cload(residual, (b, 0)) - left * factor)
                    for c in range(a + 1, b + 1):
                        store(
                            covariance,
                            (b, c, 0),
                            load(covariance, (b, c, 0)) - factor * load(covariance, (c, a, 0)),
                        )
            total_variance = 1 / captured
            cstore(symbols, (frame, i), cload(mean, (frame, i)) + matched * (total_variance * energy**-0.5))
            # The matched-filter bound guards the difference against rounding.
            store(sinr, (frame, i), energy / maximum(total_variance - unknown, floor / strength))
    return symbols, sinr


@kernel
def measured_noise(
    projections: np.ndarray, terms: np.ndarray, variance: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """`noise`, raised by what the residual near each block holds beyond it and the symbols' `variance`."""
    frames, blocks = variance.shape
    measured = np.empty_like(noise)
    sums = np.empty((2, blocks), np.float32)
    inside = np.ones(terms.shape[2], np.float32)
    for frame in range(frames):
        for block in range(blocks):
            i, strength = block * BLOCK, splat(0)
            for q in range(terms.shape[1]):
                strength += power(cload(terms, (frame, q, i)))
            weight = load(inside, i) / (strength * variance[frame, block] + noise[frame, block])
            sums[0, block] = total(weight * (power(cload(projections, (frame, 0, i))) * weight - 1))
            sums[1, block] = total(weight * weight)
        least = _LEAST_EXCESS * variance[frame].mean() * _mean_power(terms, frame, 0)
        for block in range(blocks):
            surplus = weights = np.float32(0)
            for near in range(max(block - _NOISE_REACH, 0), min(block + _NOISE_REACH + 1, blocks)):
                surplus, weights = surplus + sums[0, near], weights + sums[1, near]
            measured[frame, block] = noise[frame, block] + max(surplus / (weights + 1e-30), least)
    return measured
