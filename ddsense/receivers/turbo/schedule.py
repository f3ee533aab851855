"""The order in which OFDM symbols' data join the channel estimate as soft pilots: outwards from the pilots.

This is decision-directed tracking. A constellation looks the same when it is rotated by 90°, so data can
refine a phase that is roughly known, but cannot find it. Far from the pilots they would lock the estimate
onto a rotated gain, and their LLRs would be large and wrong. Until a symbol joins, its gain is predicted
from the others, with an error to match.
"""

import numpy as np

from ddsense.receivers.turbo import tuning


def joining_passes(pilots: np.ndarray, cycles_per_symbol: float) -> np.ndarray:
    """Returns the turbo iteration (pass) in which each OFDM symbol's data first serve as pilots, [symbols].

    Passes count from 0. `pilots` is [symbols, K], and `cycles_per_symbol` is ν_max·(T + T_cp). The channel
    estimate starts from the symbols that have at least half as many pilots as any other.
    """
    counts = np.count_nonzero(pilots, axis=1)
    starts = np.flatnonzero(2 * counts >= counts.max())
    distance = np.abs(np.subtract.outer(np.arange(len(pilots)), starts)).min(axis=1)
    passes = np.floor(distance * min(cycles_per_symbol / tuning.CYCLES_A_PASS, 1)).astype(int)
    if passes.max() > tuning.LAST_JOINING:
        return np.ceil(passes * tuning.LAST_JOINING / passes.max()).astype(int)
    return passes
