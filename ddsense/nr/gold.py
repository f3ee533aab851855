"""The length-31 Gold sequence of scrambling and reference signals (TS 38.211 5.2.1)."""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty

_SKIPPED = 1600


@kernel
def gold_sequence(c_init: int, length: int) -> np.ndarray:
    bits = empty(_SKIPPED + length, np.uint8)
    x1, x2 = 1, c_init
    for n in range(len(bits)):
        bits[n] = (x1 ^ x2) & 1
        x1 = x1 >> 1 | ((x1 >> 3 ^ x1) & 1) << 30
        x2 = x2 >> 1 | ((x2 >> 3 ^ x2 >> 2 ^ x2 >> 1 ^ x2) & 1) << 30
    return bits[_SKIPPED:]
