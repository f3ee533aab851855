"""Rates from counts, and their confidence limits for a number of frames that was fixed beforehand."""

import math
from collections.abc import Sequence

from scipy.special import betaincinv, ndtri, stdtrit

from ddsense.montecarlo.counts import Counts


def exact_lower(events: float, trials: float, risk: float) -> float:
    """Clopper and Pearson's bound, which exceeds the probability with a chance of at most `risk`."""
    return float(betaincinv(events, trials - events + 1, risk)) if events else 0.0


def exact_interval(events: float, trials: float, confidence: float) -> tuple[float, float]:
    risk = (1 - confidence) / 2
    return exact_lower(events, trials, risk), 1 - exact_lower(trials - events, trials, risk)


def raw_ber_interval(counts: Counts, confidence: float) -> tuple[float, float]:
    """Korn and Graubard's: the exact interval of as many independent bits as would scatter as much.

    Where the frames show no scatter, as without any error, each counts as one trial.
    """
    ber, error = counts.raw_ber, counts.raw_ber_standard_error
    if math.isnan(ber):
        return ber, ber
    trials: float = counts.frames
    if error > 0:
        level = (1 + confidence) / 2
        few_frames = (ndtri(level) / stdtrit(counts.frames - 1, level)) ** 2
        trials = min(ber * (1 - ber) / error**2 * few_frames, counts.raw_bits)
    return exact_interval(ber * trials, trials, confidence)


def throughput(bler_by_transmission: Sequence[float]) -> float:
    """Blocks delivered for each transmission made, from the BLER after each."""
    *earlier, last = bler_by_transmission
    return (1 - last) / (1 + sum(earlier))


def throughput_interval(counts: Counts, confidence: float) -> tuple[float, float]:
    """Throughput falls with each BLER, so intervals that hold for all of them at once bound it."""
    errors = counts.errors_by_transmission
    shared = 1 - (1 - confidence) / len(errors)
    lowest, highest = zip(*(exact_interval(count, counts.frames, shared) for count in errors), strict=True)
    return throughput(highest), throughput(lowest)
