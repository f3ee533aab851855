"""Checks that a BLER curve is straight where it crosses the target BLER.

The confidence interval of a required SNR assumes that it is, on the probit (inverse normal) scale. On a
plateau or an error floor near the target it is not. The interval then runs between two TPNRs (total SNRs) at
which the BLER is significantly above and below the target, which assumes only that the BLER falls.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ddsense.sampling.comparison.participant import FINEST_DB, Participant, Rules
from ddsense.sampling.comparison.sample import SIGNIFICANT, Sample, variances
from ddsense.sampling.comparison.steps import Choice, Steps
from ddsense.sampling.comparison.strata import LEAST_COUNT, MOST_SORTED, Pool

MOST_SHARE = 0.6  # of a gain's allowed variance, that one of its two schemes may take
FLAT = 0.75  # of the slope in flat Rayleigh fading, which no link without a floor falls below
FLOOR_FRAMES = 7.5  # times the first sample's frames, before a floor is believed
PROBE_ERRORS = 6.0  # standard errors from the crossing, where a straight waterfall is clearly off the target
MOST_BIAS = 0.25  # of the tolerance, that interpolating between a sample's TPNRs may be off


def is_on_floor(sample: Sample, rules: Rules, is_last: bool = False) -> bool:
    """Returns whether the BLER has an error floor near the target BLER.

    That is so if it falls too slowly for `max_frames` frames to find the SNR at which it crosses the target.
    The test uses the steepest slope that is consistent with `sample`, the decoding outcomes at two SNRs. With
    `is_last`, no more frames will come, and any slope that is clearly flatter than in Rayleigh fading counts
    as a floor.
    """
    frames, target = int(sample.counts.sum()), rules.target_bler
    rayleigh_per_db = -math.log(10) / 10 * (1 - target) * math.log1p(-target)
    drop = float(sample.blers[0] - sample.blers[1])
    most_drop = drop + 2 * sample.drop_error
    is_flat = most_drop < FLAT * rayleigh_per_db * sample.step_db
    if not is_flat or sample.outside or frames < FLOOR_FRAMES * rules.first_frames:
        return False
    if is_last or not sample.crosses:
        return True
    of_pool, of_frames = variances(sample)
    at_max_frames = (of_pool * sample.sizes.sum() / MOST_SORTED + of_frames * frames) / rules.max_frames
    return bool(at_max_frames * (drop / most_drop) ** 2 > MOST_SHARE * rules.allowed_variance)


def is_curved(participant: Participant, choice: Choice, pool: Pool, sample: Sample) -> Steps[bool]:
    """Returns whether the BLER curve bends too much to be interpolated between the sample's two SNRs.

    It measures the BLER midway between them, and compares it with the interpolated BLER. `sample` holds the
    decoding outcomes of the scheme `participant`, with the parameters `choice`, on frames from `pool`. A
    frame that has the same outcome at both SNRs is assumed to have it midway too, and is not decoded again.
    """
    differs = sample.failed[0] != sample.failed[1]
    if sample.step_db <= FINEST_DB:
        return False
    (failed,) = yield from participant.decode(
        choice, [sum(sample.tpnrs_db) / 2], pool.first(sample.counts)[differs]
    )
    weights = np.repeat(sample.sizes / sample.sizes.sum() / sample.counts, sample.counts)[differs]
    bler = sample.blers[1] + weights @ (failed.astype(int) - sample.failed[1, differs])
    excess = abs(bler - ndtr(ndtri(sample.blers.clip(1e-12, 1 - 1e-12)).mean()))
    bler_per_db = (sample.blers[0] - sample.blers[1]) / sample.step_db
    most = MOST_BIAS * participant.rules.tolerance_db * bler_per_db
    return bool(excess > max(most, 3 * math.sqrt(weights @ weights) / 2))


def leaves_target(participant: Participant, choice: Choice, pool: Pool, sample: Sample) -> Steps[bool]:
    """Returns whether the BLER curve passes clearly through the target BLER, without a plateau there.

    The BLER must be significantly above the target a little below the estimated required SNR, and
    significantly below the target a little above that SNR.
    """
    reach_db, grid_db = PROBE_ERRORS * math.sqrt(sample.components.variance), sample.step_db / 2
    few = np.maximum(sample.counts // 4, LEAST_COUNT)
    for end, sign in enumerate((-1, 1)):
        if -sign * sample.excess(end) > SIGNIFICANT:
            continue
        farthest_db = max(sign * sample.tpnr_db + reach_db, sign * sample.tpnrs_db[end] + grid_db)
        tpnr_db = sign * math.ceil(farthest_db / grid_db) * grid_db
        tpnr_db = min(max(tpnr_db, participant.rules.span_db[0] - 1), participant.rules.span_db[1] + 1)
        for counts in (few, sample.counts):
            probe = yield from participant.sample(choice, pool, counts, (tpnr_db, tpnr_db))
            if -sign * probe.excess(0) > SIGNIFICANT:
                break
        else:
            return False
    return True


def shown_limits(
    participant: Participant, choice: Choice, pool: Pool, sample: Sample
) -> Steps[tuple[float, float]]:
    """Returns one SNR at which the BLER is significantly above the target, and one at which it is below.

    They bound the required TPNR (total SNR), in dB. Each is sought outwards from the sample's TPNRs in steps
    that double, and is infinite if the allowed range of TPNRs has none.
    """
    limits, span_db = [], participant.rules.span_db
    for end, sign in enumerate((-1, 1)):
        tpnr_db, excess, stride_db = sample.tpnrs_db[end], sample.excess(end), 2 * participant.rules.step_db
        while -sign * excess <= SIGNIFICANT and sign * tpnr_db < sign * span_db[end]:
            tpnr_db, stride_db = sign * min(sign * tpnr_db + stride_db, sign * span_db[end]), 2 * stride_db
            probe = yield from participant.sample(choice, pool, sample.counts, (tpnr_db, tpnr_db))
            excess = probe.excess(0)
        limits.append(tpnr_db if -sign * excess > SIGNIFICANT else sign * math.inf)
    return limits[0], limits[1]
