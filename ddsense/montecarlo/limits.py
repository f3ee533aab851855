"""Confidence intervals of error rates and throughput, for a number of frames that was fixed beforehand."""

import math
from collections.abc import Sequence

from scipy.special import betaincinv, ndtri, stdtrit

from ddsense.montecarlo.counts import Counts


def exact_lower(events: float, trials: float, risk: float) -> float:
    """Returns the lower Clopper-Pearson bound on a probability, which is wrong with probability ≤ `risk`."""
    return float(betaincinv(events, trials - events + 1, risk)) if events else 0.0


def exact_interval(events: float, trials: float, confidence: float) -> tuple[float, float]:
    risk = (1 - confidence) / 2
    return exact_lower(events, trials, risk), 1 - exact_lower(trials - events, trials, risk)


def raw_ber_interval(counts: Counts, confidence: float) -> tuple[float, float]:
    """Returns the confidence interval of the BER before decoding, by Korn and Graubard's method.

    A frame's bit errors are correlated, so this is the Clopper-Pearson interval for the number of independent
    bits that would give the same variance. If the measured variance is 0, as without any error, each frame
    counts as one trial.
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
    """Returns the blocks delivered per transmission under HARQ, from the BLER after each transmission."""
    *earlier, last = bler_by_transmission
    return (1 - last) / (1 + sum(earlier))


def throughput_interval(counts: Counts, confidence: float) -> tuple[float, float]:
    """Returns the confidence interval of the HARQ throughput, in blocks per transmission.

    Throughput falls with the BLER after each transmission, so simultaneous intervals for those BLERs bound
    it.
    """
    errors = counts.errors_by_transmission
    shared = 1 - (1 - confidence) / len(errors)
    lowest, highest = zip(*(exact_interval(count, counts.frames, shared) for count in errors), strict=True)
    return throughput(highest), throughput(lowest)
