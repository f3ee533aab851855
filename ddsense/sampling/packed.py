"""Counts by point, kept as bytes: as objects, those of a large study would take gigabytes."""

import marshal
from collections.abc import Iterator
from typing import Self

from ddsense.montecarlo.counts import Counts, sums_of
from ddsense.montecarlo.setup import Point

# A variant's name and a point.
Place = tuple[str, Point]


class PackedCounts:
    """`tpnrs_db` and `dopplers_hz` are the values that its points have."""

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
