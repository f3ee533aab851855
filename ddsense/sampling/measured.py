"""The results of a label's finished cells, from which the cubes are written."""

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
    """Stores counts by variant and point as bytes, since as objects a large study's would take gigabytes.

    `tpnrs_db` is the set of the points' TPNRs.
    """

    __slots__ = ("_parts", "tpnrs_db")

    def __init__(self, counts: dict[Place, Counts] | None = None) -> None:
        rows = [
            (variant, *map(float, point[:3]), point.mcs, *sums_of(sums))
            for (variant, point), sums in (counts or {}).items()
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
    """Holds a label's payload size, rate and frame length for each MCS and variant, as arrays [mcs, variant].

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
    """Holds one label's result in one comparison.

    `goal` is the index among the grid's rates or MCSs, and `rate` is the rate asked for, in bit/s/Hz. `peaks`
    holds the tuned choice's PAPR and back-off, if the study has an amplifier. `code_rate` counts the CRCs.
    `edges` names the tuned options that lie at an end of their lists, and `knowledge` says what the scheme
    was told that no real receiver knows.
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
    """Holds the gain in dB of the scheme that a claim puts ahead, at `rate` bit/s/Hz, and its uncertainty."""

    rate: float
    gain_db: float
    half_width_db: float


TieBreaks = dict[tuple[float, Lead], TieBreak]  # by the TPNR at which the lead is claimed, and the lead


@dataclass
class Measured:
    """Collects the results of one label at one setting.

    In `mode: compare` there is no grid, and so no `framing` and no `counts`.
    """

    framing: Framing | None = None
    counts: PackedCounts = field(default_factory=PackedCounts)
    comparisons: list[Compared] = field(default_factory=list)
    tie_breaks: TieBreaks = field(default_factory=dict)
