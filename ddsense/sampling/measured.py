"""What a label's finished cells add up to, on its way to the cubes."""

import marshal
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ddsense.montecarlo.counts import Counts, sums_of
from ddsense.montecarlo.setup import Point

# A variant's name and a point.
Place = tuple[str, Point]


class PackedCounts:
    """Counts by point, kept as bytes: as objects, those of a large study would take gigabytes.

    `tpnrs_db` and `dopplers_hz` are the values that its points have.
    """

    __slots__ = ("_parts", "dopplers_hz", "tpnrs_db")

    def __init__(self, counts: dict[Place, Counts] | None = None) -> None:
        rows = [
            (variant, *map(float, point[:3]), point.mcs, *sums_of(each))
            for (variant, point), each in (counts or {}).items()
        ]
        self._parts = [marshal.dumps(rows)] if rows else []
        self.tpnrs_db = {point.tpnr_db for _, point in counts or {}}
        self.dopplers_hz = {point.nu_max_hz for _, point in counts or {}}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def __iadd__(self, other: "PackedCounts") -> Self:
        self._parts += other._parts
        self.tpnrs_db |= other.tpnrs_db
        self.dopplers_hz |= other.dopplers_hz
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


@dataclass
class Measured:
    """One label's counts at one setting.

    In `mode: optimum`, `curves` holds what was simulated between the grid's TPNRs, which `counts` does not.
    `waterfall` names the points of the label's one whole curve.
    """

    framing: Framing
    counts: PackedCounts = field(default_factory=PackedCounts)
    curves: PackedCounts = field(default_factory=PackedCounts)
    waterfall: list[Place] = field(default_factory=list)
