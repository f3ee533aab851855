"""Confidence bounds on a BLER that hold although the counts decide when sampling stops.

An operating point is simulated in stages, whose frame counts are fixed beforehand. Each stage has an exact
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
    """Returns the totals of frames that an operating point has after each stage of sampling.

    They are `min_frames`, `max_frames`, and the powers of two from 16 that lie between them. Studies with
    other limits thus share most of their stages.
    """
    powers = (FIRST_STAGE_FRAMES << doubling for doubling in range(max_frames.bit_length()))
    return tuple(sorted({min_frames, max_frames, *(n for n in powers if min_frames < n < max_frames)}))


def next_frames(frames: int, sampling: Sampling) -> int:
    """Returns the next total of frames after `frames`, in the doubling schedule of `frame_schedule`."""
    return next(stage for stage in frame_schedule(sampling.min_frames, sampling.max_frames) if stage > frames)


def risk_of(frames: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Returns the probability with which a one-sided BLER bound may be wrong, at each of these frame counts.

    Each side of the interval has a risk of (1 - confidence)/2. The stage at `max_frames` gets half of it, and
    the earlier stages of sampling share the other half.
    """
    last_risk = sampling.risk_at_max_frames(among=1)
    earlier_stages = len(frame_schedule(sampling.min_frames, sampling.max_frames)) - 1
    return np.where(frames == sampling.max_frames, last_risk, last_risk / max(earlier_stages, 1))


def bler_interval(
    frames: np.ndarray, errors: np.ndarray, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the lower and upper confidence limits of each BLER, or NaN where there are no frames."""
    low, high = lower_bound(frames, errors, sampling), upper_bound(frames, errors, sampling)
    return np.where(frames > 0, low, np.nan), np.where(frames > 0, high, np.nan)


def lower_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """Returns a lower Clopper-Pearson bound on the BLER, for each count of frames and errors.

    The probability that any of `among` such bounds is wrong, at any stage of sampling, is at most (1 -
    confidence)/2.
    """
    bound = np.zeros(frames.shape)
    seen = errors > 0
    risks = risk_of(frames[seen], sampling) / among
    bound[seen] = list(map(_exact_lower, errors[seen].tolist(), frames[seen].tolist(), risks.tolist()))
    return bound


def upper_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """Returns an upper Clopper-Pearson bound on the BLER, for each count of frames and errors.

    The probability that any of `among` such bounds is wrong, at any stage of sampling, is at most (1 -
    confidence)/2.
    """
    return 1 - lower_bound(frames, frames - errors, sampling, among)
