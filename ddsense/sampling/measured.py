"""What a label's finished cells add up to, on its way to the cubes."""

import marshal
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ddsense.montecarlo.counts import Counts, sums_of
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.transmitter import Peaks
from ddsense.sampling.comparison.procedure import Outcome
from ddsense.study.leads import Lead

# A variant's name and a point.
Place = tuple[str, Point]


class PackedCounts:
    """Counts by point, kept as bytes: as objects, those of a large study would take gigabytes.

    `tpnrs_db` are the values that its points have.
    """

    __slots__ = ("_parts", "tpnrs_db")

    def __init__(self, counts: dict[Place, Counts] | None = None) -> None:
        rows = [
            (variant, *map(float, point[:3]), point.mcs, *sums_of(each))
            for (variant, point), each in (counts or {}).items()
        ]
        self._parts = [marshal.dumps(rows)] if rows else []
        self.tpnrs_db = {point.tpnr_db for _, point in counts or {}}

    def __iadd__(self, other: "PackedCounts") -> Self:
        self._parts += other._parts
        self.tpnrs_db |= other.tpnrs_db
        return self

    def items(self) -> Iterator[tuple[Place, Counts]]:
        for part in self._parts:
            for row in marshal.loads(part):
                yield (row[0], Point(*row[1:5])), Counts(*row[5:])


@dataclass(frozen=True)
class Framing:
    """What a frame is. The arrays are [mcs, variant], over all of `variants`.

    `code_rate` is the real one, CRCs included. `passes` and `transmissions` are the most of any variant.
    """

    variants: tuple[str, ...]
    info_bits: np.ndarray
    peak_se: np.ndarray
    code_rate: np.ndarray
    code_blocks: np.ndarray
    symbols: np.ndarray
    passes: int
    transmissions: int = 1


@dataclass(frozen=True, eq=False)
class Compared:
    """One label's part in one comparison. `goal` numbers the grid's rates or MCSs, and `rate` is its own.

    `peaks` are those of its choice, if the study has an amplifier. `code_rate` counts the CRCs. `edges` names
    what its choice has on the edge of a list, and `knowledge` what it was told that no real receiver knows.
    """

    nu_max_hz: float
    goal: int
    rate: float
    info_bits: int
    peak_se: float
    outcome: Outcome
    peaks: Peaks | None = None
    code_rate: float = np.nan
    edges: str = ""
    knowledge: str = ""


class TieBreak(NamedTuple):
    """The gain by which a claimed lead holds at `rate` bit/s/Hz, and the half-width of its interval."""

    rate: float
    gain_db: float
    half_width_db: float


TieBreaks = dict[tuple[float, Lead], TieBreak]  # by the TPNR at which the lead is claimed, and the lead


@dataclass
class Measured:
    """One label at one setting. In `mode: compare` it has no grid, and so no `framing` and no `counts`."""

    framing: Framing | None = None
    counts: PackedCounts = field(default_factory=PackedCounts)
    comparisons: list[Compared] = field(default_factory=list)
    tie_breaks: TieBreaks = field(default_factory=dict)
