"""Bounds on a BLER that hold although sampling stops on the data.

A point's frame count only takes the values of a fixed ladder. Each rung has an exact (Clopper-Pearson) bound
and its own share of the error probability, so the bounds hold on all rungs at once, wherever sampling stops.
"""

from functools import lru_cache

import numpy as np

from ddsense.montecarlo.limits import exact_lower
from ddsense.study.model import Sampling

FIRST_RUNG = 16
_exact_lower = lru_cache(maxsize=1 << 16)(exact_lower)


@lru_cache(maxsize=256)
def ladder(min_frames: int, max_frames: int) -> tuple[int, ...]:
    """Both ends and the powers of two between them, so that studies with other ends share their rungs."""
    powers = (FIRST_RUNG << doubling for doubling in range(max_frames.bit_length()))
    return tuple(sorted({min_frames, max_frames, *(n for n in powers if min_frames < n < max_frames)}))


def next_rung(frames: int, sampling: Sampling) -> int:
    return next(rung for rung in ladder(sampling.min_frames, sampling.max_frames) if rung > frames)


def risk_of(frames: np.ndarray, sampling: Sampling) -> np.ndarray:
    """The share of one side's risk that the rung of each of `frames` has."""
    on_top = sampling.risk_at_max_frames(among=1)
    rungs_below = len(ladder(sampling.min_frames, sampling.max_frames)) - 1
    return np.where(frames == sampling.max_frames, on_top, on_top / max(rungs_below, 1))


def bler_interval(
    frames: np.ndarray, errors: np.ndarray, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """The two-sided interval of each point at `sampling.confidence`; NaN where there are no frames."""
    low, high = lower_bound(frames, errors, sampling), upper_bound(frames, errors, sampling)
    return np.where(frames > 0, low, np.nan), np.where(frames > 0, high, np.nan)


def lower_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """Any of `among` such bounds exceeds its BLER with a probability of at most (1 - confidence)/2."""
    bound = np.zeros(frames.shape)
    seen = errors > 0
    risks = risk_of(frames[seen], sampling) / among
    bound[seen] = list(map(_exact_lower, errors[seen].tolist(), frames[seen].tolist(), risks.tolist()))
    return bound


def upper_bound(frames: np.ndarray, errors: np.ndarray, sampling: Sampling, among: int = 1) -> np.ndarray:
    """The mirror image of `lower_bound`."""
    return 1 - lower_bound(frames, frames - errors, sampling, among)
