"""Confidence bounds on a BLER that hold although the counts decide when sampling stops.

A point is sampled in stages, whose frame counts are fixed beforehand. Each stage has an exact
(Clopper-Pearson) bound and its own share of the risk, which is the probability that a bound is wrong. So the
bounds hold in all stages at once (Bonferroni), wherever sampling stops.
"""

from functools import lru_cache

import numpy as np

from ddsense.montecarlo.limits import exact_lower
from ddsense.study.model import Sampling

FIRST_STAGE_FRAMES = 16
_exact_lower = lru_cache(maxsize=1 << 16)(exact_lower)


@lru_cache(maxsize=256)
def frame_schedule(min_frames: int, max_frames: int) -> tuple[int, ...]:
    """Returns a point's total of frames after each stage: both limits, and the powers of two between them.

    Studies with other limits thus share most of their stages.
    """
    powers = (FIRST_STAGE_FRAMES << doubling for doubling in range(max_frames.bit_length()))
    return tuple(sorted({min_frames, max_frames, *(n for n in powers if min_frames < n < max_frames)}))


def next_frames(frames: int, sampling: Sampling) -> int:
    """Returns the total of frames at the first stage beyond `frames`."""
    return next(stage for stage in frame_schedule(sampling.min_frames, sampling.max_frames) if stage > frames)


def risk_of(frames: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Returns the probability with which a one-sided BLER bound may be wrong, at each of these frame counts.

    The last stage has half of a side's risk, and the earlier stages share the other half.
    """
    last_risk = sampling.risk_at_max_frames(among=1)
    earlier_stages = len(frame_schedule(sampling.min_frames, sampling.max_frames)) - 1
    return np.where(frames == sampling.max_frames, last_risk, last_risk / max(earlier_stages, 1))


def bler_interval(
    frames: np.ndarray, errors: np.ndarray, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the lower and upper confidence limits of each point's BLER, or NaN where it has no frames."""
    low, high = lower_bound(frames, errors, sampling), upper_bound(frames, errors, sampling)
    return np.where(frames > 0, low, np.nan), np.where(frames > 0, high, np.nan)


def lower_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """Returns a lower Clopper-Pearson bound on each point's BLER.

    The probability that any of `among` such bounds is wrong, at any stage, is at most (1 - confidence)/2.
    """
    bound = np.zeros(frames.shape)
    seen = errors > 0
    risks = risk_of(frames[seen], sampling) / among
    bound[seen] = list(map(_exact_lower, errors[seen].tolist(), frames[seen].tolist(), risks.tolist()))
    return bound


def upper_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """Returns an upper Clopper-Pearson bound on each point's BLER, with the same risk as `lower_bound`."""
    return 1 - lower_bound(frames, frames - errors, sampling, among)
