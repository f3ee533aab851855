"""Maximum-ratio combining of the antennas at each instant of a symbol.

Around one carrier, antenna a has the time-varying gain g_a(n). Then Σ_a g_a*(n)·y_a(n)/‖g(n)‖ is a sufficient
statistic for the symbols, with white noise and the gain ‖g(n)‖.
"""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, root, splat
from ddsense.kernels.simd_complex import cload, compose, cstore, power, times_conj


@kernel
def combine_antennas(
    projections: np.ndarray,
    terms: np.ndarray,
    noise: np.ndarray,
    at_nodes: np.ndarray,
    node_weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the residual, channel and noise variance of all antennas combined by maximum ratio.

    `projections` is the residual (the received signal less its known part) on each Legendre polynomial in
    time over a symbol, and `terms` is the channel's coefficients of those polynomials, both
    [frames, antennas, symbols, polynomials, K]. `noise` is the variance in each block of 16 carriers.
    `at_nodes` and `node_weights` are a Gauss quadrature over the symbol. The combined channel has as many
    polynomials as the residual.
    """
    frames, antennas, symbols, count, carriers = projections.shape
    known = min(count, terms.shape[3])
    combined = zeros((frames, 1, symbols, count, carriers), np.complex64)
    gains, common = zeros(combined.shape, combined.dtype), empty((frames, 1, *noise.shape[2:]), np.float32)
    zero = compose(splat(0), splat(0))
    for frame, symbol, block in np.ndindex(frames, symbols, noise.shape[3]):
        i, level = block * FLOAT_LANES, noise[frame, :, symbol, block].min()
        common[frame, 0, symbol, block] = level
        for node in range(len(node_weights)):
            matched, strength = zero, splat(1e-30)
            for antenna in range(antennas):
                gain, sample = zero, zero
                for q in range(count):
                    sample += cload(projections, (frame, antenna, symbol, q, i)) * at_nodes[node, q]
                for q in range(known):
                    gain += cload(terms, (frame, antenna, symbol, q, i)) * at_nodes[node, q]
                weight = level / noise[frame, antenna, symbol, block]
                matched += times_conj(sample, gain) * weight
                strength += power(gain) * weight
            size = root(strength)
            for q in range(count):
                at, share = (frame, 0, symbol, q, i), node_weights[node] * at_nodes[node, q]
                cstore(combined, at, cload(combined, at) + matched * (share / size))
                cstore(gains, at, cload(gains, at) + compose(size * share, splat(0)))
    return combined, gains, common
