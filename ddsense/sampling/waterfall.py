"""The plan for the one whole BLER curve that a scheme shows in the figure of waterfalls."""

import math
from itertools import pairwise

import numpy as np

from ddsense.sampling.bracketing import Probes, Search
from ddsense.sampling.crossing import probit

STRIDE_DB = 2.0
FINEST_DB = 0.25
LARGEST_PROBIT_STEP = 0.8  # about a factor of five in BLER, below the target
LEAST_FRAMES, MOST_FRAMES = 64, 2048
ENOUGH_ERRORS = 24
HIGHEST_BLER = 0.9


def plan_waterfall(search: Search, curve: int, start_db: float) -> tuple[list[float], Probes]:
    """The curve's TPNRs so far, and what they still need.

    It strides both ways from `start_db` until the curve is saturated or its errors run out, and then halves
    the steps over which it falls steeply.
    """
    cap = min(MOST_FRAMES, search.sampling.max_frames)

    def lacks_frames(tpnr_db: float) -> bool:
        frames, errors = search.counts.get((curve, tpnr_db), (0, 0))
        return frames < cap and (frames < LEAST_FRAMES or errors < ENOUGH_ERRORS)

    tpnrs = set()
    for stride, end in zip((-STRIDE_DB, STRIDE_DB), search.span_db, strict=True):
        place = STRIDE_DB * math.floor(start_db / STRIDE_DB)
        while True:
            tpnrs.add(at := min(max(place, search.span_db[0]), search.span_db[1]))
            if lacks_frames(at) or at == end:
                break
            frames, errors = search.counts[curve, at]
            if errors > HIGHEST_BLER * frames if stride < 0 else errors < ENOUGH_ERRORS / 2:
                break
            place += stride

    if len(tpnrs) == 1 and not lacks_frames(at):  # it never falls, and a lone point would not show that
        tpnrs.update(search.span_db)
    gaps = list(pairwise(sorted(tpnrs)))
    while gaps:
        left, right = gaps.pop()
        middle = search.snap((left + right) / 2)
        if lacks_frames(left) or lacks_frames(right) or min(middle - left, right - middle) < FINEST_DB:
            continue
        first, last = probit(*np.transpose([search.counts[curve, left], search.counts[curve, right]]))
        if first - last > LARGEST_PROBIT_STEP:
            tpnrs.add(middle)
            gaps += [(left, middle), (middle, right)]

    probes: Probes = {}
    for at in filter(lacks_frames, sorted(tpnrs)):
        probes |= search.climb(curve, at)
    return sorted(tpnrs), probes
