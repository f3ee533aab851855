"""Calibration of the predicted SINR against the equalised symbols' distance from the constellation.

The prediction is an average over channels, and one frame can be far from it. Belief propagation fails on LLRs
that are much too small, even if no sign is wrong, and loses on LLRs that are too large.
"""

import math

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, minimum, splat, store, to_float, total, truncate
from ddsense.kernels.simd_complex import cload

_SIGMAS = 4.0  # by which a frame's EVM must differ from the prediction for the SINR to be rescaled
_ROUNDS = 8


def calibrate(symbols: np.ndarray, sinr: np.ndarray, bits_per_symbol: int) -> None:
    """Rescales each frame's `sinr` in place, if the EVM of its equalised `symbols` contradicts that SINR.

    Both arrays are [frames, data symbols]. The EVM is measured to the nearest constellation point.
    """
    _calibrate(symbols, sinr, 2 ** (bits_per_symbol // 2), 1 + _SIGMAS / math.sqrt(symbols.shape[1]))


@kernel
def _calibrate(symbols: np.ndarray, sinr: np.ndarray, levels: int, margin: float) -> None:
    count, step = symbols.shape[1], math.sqrt(6 / (levels**2 - 1))
    for frame in range(len(symbols)):
        sums = splat(0)
        for i in range(0, count, FLOAT_LANES):
            symbol, distance = cload(symbols, (frame, i)), splat(0)
            for part in (symbol.real, symbol.imag):
                place = part * (1 / step) + levels / 2
                off = place - 0.5 - to_float(truncate(minimum(maximum(place, 0), levels - 1)))
                distance += off * off
            sums += distance * load(sinr, (frame, i))
        # The nearest point is no further than the sent one, so this is at most 1 if the SINR is right.
        measured = max(total(sums) * step**2 / count, 1e-12)
        scale = 1 / measured if measured > margin else 1.0
        for _ in range(_ROUNDS if measured * margin < 1 else 0):
            # And it is at least this, since the distance saturates at that of evenly spread symbols.
            sums = splat(0)
            for i in range(0, count, FLOAT_LANES):
                quality = load(sinr, (frame, i)) * scale
                sums += quality / (quality + 6 / step**2)
            shortfall = total(sums) / count / (measured * scale * margin)
            if shortfall < 1.05:
                break
            scale *= shortfall
        for i in range(0, count if scale != 1 else 0, FLOAT_LANES):
            store(sinr, (frame, i), load(sinr, (frame, i)) * scale)
