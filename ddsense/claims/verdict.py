"""From intervals to one of three verdicts."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def minus(self, other: "Interval") -> "Interval":
        return Interval(self.value - other.value, self.low - other.high, self.high - other.low)

    def shifted(self, offset: float) -> "Interval":
        return Interval(*(number + offset for number in self))

    def over(self, other: "Interval") -> "Interval":
        """The ratio of two quantities that cannot be negative."""
        return Interval(
            self.value / other.value if other.value else math.inf if self.value else math.nan,
            self.low / other.high if other.high else math.inf if self.low else 0.0,
            self.high / other.low if other.low else math.inf,
        )


@dataclass(frozen=True)
class Check:
    """A claim needs `measured` to lie above `above` and not above `up_to`. NaN limits decide nothing."""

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
        """How far the measured value is inside its bounds."""
        value = self.measured.value
        return min(value - self.above, self.up_to - value) if math.isfinite(value) else math.inf


@dataclass(frozen=True)
class Finding:
    """`gap` says what the grid lacks to confirm the claim. A check can refute it all the same."""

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
        """The check least favourable to the claim."""
        order = FAILS, UNDECIDED, HOLDS
        return min(self.checks, key=lambda check: (order.index(check.verdict), check.margin), default=None)
