"""Measures tuned schemes on fresh frames, until the SNR gain between any two is known to the tolerance.

Here a label is one scheme of the study. Which frames it decodes follows from its own outcomes, and the other
schemes only decide when it stops. So adding a scheme reuses the others' stored frames, and a scheme that is
hard to measure delays no other.
"""

import math
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np

from ddsense.sampling.comparison.flatness import is_curved, is_on_floor, leaves_target, shown_limits
from ddsense.sampling.comparison.participant import Participant, Rules, near
from ddsense.sampling.comparison.sample import Sample, half_width, variances
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import MOST_SORTED, Pool

# Shares of the variance that the tolerance allows: what the pool may take, and what each side's frames may.
POOLS_SHARE, SIDES_SHARE = 0.25, 0.375
MOST_POOL = 64  # times max_frames
FAR = 8.0  # of that variance: a label that has more doubles its frames, where others add a quarter
MOST_BACKOFF_SHARE = 0.85  # of that variance. Beyond it, no affordable number of frames settles a net gain
PLATEAU_DOUBLINGS = 3  # of the frames and the pool, to tell a plateau from the target
FLOOR_FRAMES = 32  # times the first sample's frames: what a label on a floor gets, for its limits


@dataclass(eq=False)
class Measurement:
    """Holds the state of measuring the TPNR (total SNR) that one tuned scheme needs for the target BLER.

    `sample` holds the latest decoding outcomes. At first these are the outcomes from tuning the scheme's
    parameters. `is_flat` is set once the scheme gets no more frames because its BLER stays near the target
    over a range of TPNRs. `limits_db` are then the confidence limits of the required TPNR.
    """

    participant: Participant
    choice: Choice
    pool: Pool
    sample: Sample
    frames: int = 0
    counts: np.ndarray | None = None
    is_flat: bool = False
    limits_db: tuple[float, float] | None = None
    widest_step_db: float = math.inf
    doublings: int = 0

    def add_frames(self, doubles: bool = False) -> Steps[None]:
        """Raises the number of frames that the scheme will decode, and draws enough channels for them.

        The frames are allotted to strata: groups of channels that fade alike. Their number doubles if
        `doubles` is set or the estimate is still far too rough, and otherwise grows by a quarter.
        """
        rules = self.participant.rules
        is_far = doubles or not self.frames or self.frames_variance > FAR * rules.allowed_variance
        self.frames = max(math.ceil(self.frames * (2 if is_far else 1.25)), 2 * rules.first_frames)
        self.frames = min(self.frames, rules.max_frames)
        self.counts = self.pool.strata.allot(self.frames, self.sample, self.counts)
        yield from self.pool.grow_to(self.counts)

    def measure(self) -> Steps[None]:
        assert self.counts is not None
        arguments = near(self.sample, min(self.participant.rules.step_db, self.widest_step_db))
        self.sample = yield from self.participant.locate(self.choice, self.pool, self.counts, *arguments)

    def handle_plateau(self) -> bool:
        """Handles a BLER curve that stays near the target, and returns whether to double the frames.

        It may instead narrow the step between the two simulated SNRs, or mark the curve as flat, so that the
        scheme gets no more frames.
        """
        sample = self.sample
        is_extrapolated = not sample.tpnrs_db[0] <= sample.tpnr_db <= sample.tpnrs_db[1]
        if is_extrapolated and self.widest_step_db > self.participant.rules.step_db / 4:
            self.widest_step_db = min(sample.step_db, self.widest_step_db) / 2
            return False
        has_many = self.frames >= 2 * FLOOR_FRAMES * self.participant.rules.first_frames
        self.is_flat, self.doublings = has_many or self.doublings == PLATEAU_DOUBLINGS, self.doublings + 1
        return not self.is_flat

    @property
    def arguments(self) -> tuple[Participant, Choice, Pool, Sample]:
        """Gives the arguments for the functions in `flatness`, which check the shape of the BLER curve."""
        return self.participant, self.choice, self.pool, self.sample

    @property
    def can_add_frames(self) -> bool:
        return self.frames < self.participant.rules.max_frames

    @property
    def ends_on_floor(self) -> bool:
        """Tells whether to stop measuring because the BLER has an error floor near the target.

        It waits until enough frames have been simulated to give confidence limits on the required SNR.
        """
        rules = self.participant.rules
        effort = max(self.frames, self.pool.sizes.sum() / MOST_SORTED)
        has_enough = effort >= FLOOR_FRAMES * rules.first_frames or not self.can_add_frames
        return has_enough and is_on_floor(self.sample, rules, not self.can_add_frames)

    @property
    def frames_variance(self) -> float:
        """Gives the part of the required SNR's variance, in dB², that decoding more frames would reduce.

        The required SNR is the one that meets the target BLER. The variance includes the uncertainty of the
        BLER curve's slope, and is infinite if the simulated SNRs do not locate the crossing of the target.
        """
        if not self.sample.crosses:
            return math.inf
        rules = self.participant.rules
        of_pool, of_frames = variances(self.sample)
        return (half_width(rules.confidence, self.sample) / rules.z) ** 2 * of_frames / (of_pool + of_frames)


def measure(labels: list[Measurement], rules: Rules) -> Steps[list[Measurement]]:
    """Measures the SNR that each scheme in `labels` needs, until their gains are known to the tolerance.

    It returns the schemes that fall short of that precision, because of `max_frames` or a flat BLER curve.
    """
    short = yield from _narrow(labels, set(labels), rules)
    while True:
        crossing = [label for label in labels if label.sample.crosses and not label.is_flat]
        apart = yield from together(leaves_target(*label.arguments) for label in crossing)
        on_plateau = [label for label, is_apart in zip(crossing, apart, strict=True) if not is_apart]
        steep = [label for label in crossing if label not in on_plateau]
        curved = yield from together(is_curved(*label.arguments) for label in steep)
        if not on_plateau and not any(curved):
            break
        for label in compress(steep, curved):
            label.widest_step_db = label.sample.step_db / 2
        again = [label for label in on_plateau if label.handle_plateau()]
        for pool in dict.fromkeys(label.pool for label in again):
            yield from pool.grow(int(pool.sizes.sum()))
        for label in again:
            yield from label.add_frames(doubles=True)
        short = yield from _narrow(labels, set(), rules)
    flat = [label for label in labels if label.is_flat]
    limits = yield from together(shown_limits(*label.arguments) for label in flat)
    for label, limits_db in zip(flat, limits, strict=True):
        label.limits_db = limits_db
    return [label for label in labels if label in short or label.is_flat]


def _narrow(labels: list[Measurement], short: set[Measurement], rules: Rules) -> Steps[set[Measurement]]:
    """Adds frames until every SNR gain between schemes is known to the tolerance, or none can be added.

    `labels` are the schemes' measurements, and those in `short` get frames first. It returns those that still
    need more frames.
    """
    small_pools: set[Pool] = set()
    while True:
        for pool in sorted(small_pools, key=lambda pool: pool.strata.symbols):
            yield from pool.grow(int(pool.sizes.sum()) // 2)
        for label in labels:
            if label in short and label.can_add_frames:
                yield from label.add_frames()
        yield from together(label.measure() for label in labels if not label.is_flat)
        short, small_pools = _shortfall(labels, rules)
        costly = (label for label in labels if label in short or label.pool in small_pools)
        if hopeless := [label for label in costly if not label.is_flat and label.ends_on_floor]:
            for label in hopeless:
                label.is_flat = True
            short, small_pools = _shortfall(labels, rules)
        if not small_pools and not any(label.can_add_frames for label in short):
            return short


def _shortfall(labels: list[Measurement], rules: Rules) -> tuple[set[Measurement], set[Pool]]:
    """Returns the schemes that need more decoded frames, and the pools that need more drawn channels.

    The aim is that the SNR gain between any two schemes in `labels` is known to the tolerance. A pool is the
    set of random channels from which the frames to decode are picked.
    """
    labels = [label for label in labels if not label.is_flat]
    crossing = [label for label in labels if label.sample.crosses]
    short = {label for label in labels if not (label.sample.crosses or label.sample.outside)}
    small_pools: set[Pool] = set()
    for pair in combinations(crossing, min(len(crossing), 2)) if crossing else ():
        samples, allowed = [label.sample for label in pair], _allowed_variance(pair, rules)
        if half_width(rules.confidence, *samples) <= rules.z * math.sqrt(allowed):
            continue
        imprecise = {label for label in pair if label.frames_variance > SIDES_SHARE * allowed}
        pools = {label.pool for label in pair if label.pool.sizes.sum() < MOST_POOL * rules.max_frames}
        of_pools, of_frames = variances(*samples)
        if of_pools <= max(POOLS_SHARE * allowed, of_frames / 2):
            pools = set()
        small_pools |= pools
        short |= imprecise or (set() if pools else {max(pair, key=lambda label: label.frames_variance)})
    return short, small_pools


def _allowed_variance(pair: tuple[Measurement, ...], rules: Rules) -> float:
    """Returns the variance in dB² that the measured SNR gain between two schemes may have.

    It is what the tolerance allows, less the variance of their measured amplifier back-offs. The net gain,
    which includes the back-offs, is then within the tolerance too.
    """
    if len({label.participant.backoff_db(label.choice) for label in pair}) == 1:  # the same signal
        return rules.allowed_variance
    taken = sum(label.participant.backoff_error_db(label.choice) ** 2 for label in pair)
    return rules.allowed_variance - (taken if taken <= MOST_BACKOFF_SHARE * rules.allowed_variance else 0.0)
