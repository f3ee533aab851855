"""A cell is one question of a study. It asks for frames in rounds, whatever the other cells do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.setup import Point
from ddsense.sampling.choices import Choices
from ddsense.sampling.measured import Measured, PackedCounts, Place


class Need(NamedTuple):
    """Frames that a cell wants and the ledger lacks. `key` names the setup."""

    label: str
    key: str
    point: Point
    frames: range


class Stored(Protocol):
    """All that a cell asks of the ledger."""

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]: ...


class Cell(ABC):
    """One scheme at one setting and one Doppler. `advance` it, `add` what it `needs`, and advance it again.

    `tpnr_db` is None if it may turn to any TPNR. `number` is its place in the plan.
    """

    tpnr_db: float | None = None
    number = 0

    def __init__(self, choices: Choices, nu_max_hz: float, mode: str) -> None:
        self.choices, self.nu_max_hz, self.mode = choices, nu_max_hz, mode
        self.label, self.setups = choices.label, choices.setups
        self.frames = self.frames_needed = 0
        self.finished = False
        self._counts: dict[Place, Counts] = {}
        self._packed = PackedCounts()  # takes the place of `_counts` at the end
        self._gaps: dict[Place, list[range]] = {}

    @property
    def needs(self) -> list[Need]:
        """What the current round still lacks."""
        return [
            Need(self.label, self.choices.keys[variant], point, gap)
            for (variant, point), gaps in self._gaps.items()
            for gap in gaps
        ]

    def advance(self, stored: Stored) -> None:
        """Play rounds until one needs frames that are not stored, or the cell is finished."""
        while not (self.frames_needed or self.finished):
            wanted = self._next_round()
            self._gaps = {place: self._take_stored(place, stop, stored) for place, stop in wanted.items()}
            self.frames_needed = sum(len(gap) for gaps in self._gaps.values() for gap in gaps)
            if not wanted:
                self.finished, self._packed, self._counts = True, PackedCounts(self._counts), {}

    def add(self, need: Need, counts: Counts) -> None:
        """The counts of one of its needs, or of a part of one."""
        place = self.choices.variant_of[need.key], need.point
        self._count(place, [counts])
        self._gaps[place] = [rest for gap in self._gaps[place] for rest in _without(gap, need.frames)]
        self.frames_needed -= len(need.frames)

    def _take_stored(self, place: Place, stop: int, stored: Stored) -> list[range]:
        """Returns the frames up to `stop` that the point then still lacks."""
        variant, point = place
        start = self._counts[place].frames if place in self._counts else 0
        parts, gaps = stored.find(self.choices.keys[variant], point, start, stop)
        self._count(place, parts)
        return gaps

    def _count(self, place: Place, parts: Iterable[Counts]) -> None:
        for counts in parts:
            self._counts[place] = self._counts[place] + counts if place in self._counts else counts
            self.frames += counts.frames

    @abstractmethod
    def _next_round(self) -> dict[Place, int]:
        """The frames that some points should have next, by the counts so far. Empty at the end."""

    @property
    @abstractmethod
    def status(self) -> str:
        """Of a finished cell: `settled`, `unsettled` or `infeasible`."""

    def add_to(self, measured: Measured) -> None:
        measured.counts += self._packed


def _without(frames: range, done: range) -> list[range]:
    before = range(frames.start, min(frames.stop, done.start))
    after = range(max(frames.start, done.stop), frames.stop)
    return [part for part in (before, after) if part]
