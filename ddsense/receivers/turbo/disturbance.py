"""Measurement of the noise and interference in the received signal, apart from the data still unknown."""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, splat, store, total
from ddsense.kernels.simd_complex import cload, power
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import Beliefs

_REACH = 1  # blocks on either side over which excess noise is measured


def measured_noise(
    projections: np.ndarray, terms: np.ndarray, beliefs: Beliefs, noise: np.ndarray
) -> np.ndarray:
    """Returns the expected `noise` variance, raised by any excess power in the residual on nearby carriers.

    `noise` and the result are [frames, antennas, symbols, blocks of 16 carriers]. `projections` holds the
    residual: the received signal less what the channel estimate, `terms`, and the soft data estimates,
    `beliefs`, explain.
    """
    return _measure(
        projections,
        terms,
        beliefs.unknown,
        beliefs.on_data,
        beliefs.density,
        noise,
        tuning.LEAST_EXCESS,
    )


@kernel
def _measure(
    projections: np.ndarray,
    terms: np.ndarray,
    unknown: np.ndarray,
    on_data: np.ndarray,
    density: np.ndarray,
    noise: np.ndarray,
    least_excess: float,
) -> np.ndarray:
    blocks, carriers = noise.shape[3], terms.shape[4]
    measured = empty(noise.shape, noise.dtype)
    sums = zeros((2, blocks + 2 * _REACH), np.float32)
    inside = empty(carriers, np.float32)
    for i in range(0, carriers, FLOAT_LANES):
        store(inside, i, 1)
    for frame, antenna, symbol in np.ndindex(noise.shape[:3]):
        gains, residual = terms[frame, antenna, symbol], projections[frame, antenna, symbol]
        expected, energy, pending = noise[frame, antenna, symbol], splat(0), np.float32(0)
        for block in range(blocks):
            i, variance = block * FLOAT_LANES, unknown[frame, symbol, block]
            direct, spread = power(cload(gains, (0, i))), splat(0)
            for q in range(1, len(gains)):
                spread += power(cload(gains, (q, i)))
            energy, pending = energy + direct + spread, pending + variance * density[symbol, block]
            data = direct * load(on_data, (symbol, i)) + spread * density[symbol, block]
            weight = load(inside, i) / (data * variance + expected[block])
            sums[0, _REACH + block] = total(weight * (power(cload(residual, (0, i))) * weight - 1))
            sums[1, _REACH + block] = total(weight * weight)
        least = least_excess * pending / blocks * total(energy) / carriers
        for block in range(0, blocks, FLOAT_LANES):
            surplus, weights = splat(0), splat(1e-30)
            for near in range(block, block + 2 * _REACH + 1):
                surplus, weights = surplus + load(sums, (0, near)), weights + load(sums, (1, near))
            store(
                measured,
                (frame, antenna, symbol, block),
                load(expected, block) + maximum(surplus / weights, least),
            )
    return measured
