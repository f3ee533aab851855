"""Measuring tuned choices on fresh frames, until the gain between any two is within the tolerance.

A label's frames follow from its own outcomes, and the others only decide when it stops. So one that is added
finds their frames in the ledger, and one that is hard to measure holds up nobody.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from ddsense.sampling.comparison.contender import Contender, Rules, near
from ddsense.sampling.comparison.sample import Sample, half_width, variances
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import Pool

# Shares of the variance that the tolerance allows: what the pool may take, and what each side's frames may.
POOLS_SHARE, SIDES_SHARE = 0.25, 0.375
MOST_POOL = 64  # times max_frames
FAR = 8.0  # of that variance: a label that has more doubles its frames, where others add a quarter


@dataclass(eq=False)
class Measuring:
    """One label on its way. Until its first round, `sample` is one from tuning."""

    contender: Contender
    choice: Choice
    pool: Pool
    sample: Sample
    frames: int = 0
    counts: np.ndarray | None = None

    def deepen(self) -> None:
        rules = self.contender.rules
        is_far = not self.frames or self.own_variance > FAR * _allowed(rules)
        self.frames = max(math.ceil(self.frames * (2 if is_far else 1.25)), 2 * rules.first_frames)
        self.frames = min(self.frames, rules.max_frames)
        self.counts = self.pool.strata.allot(self.frames, self.sample, self.counts)

    def measure(self) -> Steps[None]:
        assert self.counts is not None
        where = near(self.sample, self.contender.rules.step_db)
        self.sample = yield from self.contender.locate(self.choice, self.pool, self.counts, *where)

    @property
    def can_deepen(self) -> bool:
        return self.frames < self.contender.rules.max_frames

    @property
    def own_variance(self) -> float:
        """That of its decoded frames, widened for its slope as its interval is."""
        if not self.sample.crosses:
            return math.inf
        confidence = self.contender.rules.confidence
        of_pool, of_frames = variances(self.sample)
        widened = (half_width(confidence, self.sample) / float(ndtri((1 + confidence) / 2))) ** 2
        return widened * of_frames / (of_pool + of_frames)


def measure(labels: list[Measuring], rules: Rules) -> Steps[list[Measuring]]:
    """Returns those that max_frames left unsettled."""
    short, small_pools = set(labels), set[Pool]()
    while (deeper := [own for own in labels if own in short and own.can_deepen]) or small_pools:
        for pool in sorted(small_pools, key=lambda pool: pool.strata.symbols):
            yield from pool.grow(int(pool.sizes.sum()) // 2)
        for own in deeper:
            own.deepen()
            assert own.counts is not None
            yield from own.pool.grow_to(own.counts)
        yield from together(own.measure() for own in labels)
        short, small_pools = _shortfall(labels, rules)
    return [own for own in labels if own in short]


def _shortfall(labels: list[Measuring], rules: Rules) -> tuple[set[Measuring], set[Pool]]:
    """Who needs more frames, and which pools more channels."""
    crossing, allowed = [own for own in labels if own.sample.crosses], _allowed(rules)
    short = {own for own in labels if not (own.sample.crosses or own.sample.outside)}
    small_pools: set[Pool] = set()
    for pair in combinations(crossing, min(len(crossing), 2)) if crossing else ():
        samples = [own.sample for own in pair]
        if half_width(rules.confidence, *samples) <= rules.tolerance_db:
            continue
        rough = {own for own in pair if own.own_variance > SIDES_SHARE * allowed}
        pools = {own.pool for own in pair if own.pool.sizes.sum() < MOST_POOL * rules.max_frames}
        of_pools, of_frames = variances(*samples)
        if of_pools <= max(POOLS_SHARE * allowed, of_frames / 2):
            pools = set()
        small_pools |= pools
        short |= rough or (set() if pools else {max(pair, key=lambda own: own.own_variance)})
    return short, small_pools


def _allowed(rules: Rules) -> float:
    return (rules.tolerance_db / float(ndtri((1 + rules.confidence) / 2))) ** 2
