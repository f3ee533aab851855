"""Turns confidence intervals into a verdict on a claim: holds, does not hold, or undecided."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"


class Interval(NamedTuple):
    """Holds an estimate and its confidence limits. Arithmetic on two of them takes the worst-case limits."""

    value: float
    low: float
    high: float

    def minus(self, other: "Interval") -> "Interval":
        return Interval(self.value - other.value, self.low - other.high, self.high - other.low)

    def shifted(self, offset: float) -> "Interval":
        return Interval(*(number + offset for number in self))

    def over(self, other: "Interval") -> "Interval":
        """Returns the ratio of this quantity to `other`, with worst-case limits. Neither may be negative."""
        return Interval(
            self.value / other.value if other.value else math.inf if self.value else math.nan,
            self.low / other.high if other.high else math.inf if self.low else 0.0,
            self.high / other.low if other.low else math.inf,
        )


@dataclass(frozen=True)
class Check:
    """Holds one measurement and the range that a claim requires of it: `above` < `measured` ≤ `up_to`.

    The check holds if the whole confidence interval is inside the range, and fails if all of it is outside.
    Otherwise, or if the limits are NaN, the check is undecided. `where` names the point that was measured.
    """

    where: str
    measured: Interval
    unit: str
    above: float = -math.inf
    up_to: float = math.inf

    @property
    def verdict(self) -> str:
        _, low, high = self.measured
        if low > self.above and high <= self.up_to:
            return HOLDS
        return FAILS if high <= self.above or low > self.up_to else UNDECIDED

    @property
    def margin(self) -> float:
        """Returns how far the estimate lies inside the required range, which is negative outside it."""
        value = self.measured.value
        return min(value - self.above, self.up_to - value) if math.isfinite(value) else math.inf


@dataclass(frozen=True)
class Finding:
    """Holds all the checks of one claim, which together give the claim's verdict.

    `gap` says what the study's grid lacks to confirm the claim. With a gap the claim cannot hold, but a
    failed check still refutes it.
    """

    checks: list[Check] = field(default_factory=list)
    gap: str = ""
    remark: str = ""

    @property
    def verdict(self) -> str:
        verdicts = {check.verdict for check in self.checks}
        if FAILS in verdicts:
            return FAILS
        return HOLDS if verdicts == {HOLDS} and not self.gap else UNDECIDED

    @property
    def weakest(self) -> Check | None:
        """Returns the check that is least favourable to the claim, or None if there are no checks."""
        order = FAILS, UNDECIDED, HOLDS
        return min(self.checks, key=lambda check: (order.index(check.verdict), check.margin), default=None)
