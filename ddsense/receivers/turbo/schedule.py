"""When each symbol's data join the channel estimate: outwards from the pilots, as in decision-directed tracking.

A constellation looks the same when it is rotated by 90°. So data can refine a phase that is roughly known, but
cannot find it. Far from the pilots they would lock the estimate onto a rotated gain, and their LLRs would be
large and wrong. Until a symbol joins, its gain is predicted from the others, with an error to match.
"""

import numpy as np

from ddsense.receivers.turbo import tuning


def joining_passes(pilots: np.ndarray, cycles_per_symbol: float) -> np.ndarray:
    """Return the pass, counted from 0, in which the data of each symbol first serve as pilots, [symbols].

    `pilots` is [symbols, K], and `cycles_per_symbol` is ν_max·(T + T_cp). The estimate starts from the symbols
    that have at least half as many pilots as any other.
    """
    counts = np.count_nonzero(pilots, axis=1)
    starts = np.flatnonzero(2 * counts >= counts.max())
    distance = np.abs(np.subtract.outer(np.arange(len(pilots)), starts)).min(axis=1)
    steps = distance * cycles_per_symbol / tuning.CYCLES_A_PASS
    passes = np.minimum(steps.astype(int), distance)
    return passes if passes.max() <= tuning.LAST_JOINING else -(-passes * tuning.LAST_JOINING // passes.max())
