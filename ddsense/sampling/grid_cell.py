"""The base class for the parts (cells) of a study that count one scheme's errors on a grid of parameters."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence, Set

from ddsense.montecarlo.counts import Counts
from ddsense.sampling.cell import Cell, Need, Progress, Stored
from ddsense.sampling.choices import Choices
from ddsense.sampling.measured import Measured, PackedCounts, Place


class GridCell(Cell):
    """Accumulates one scheme's error counts at the operating points that one answer of a study needs.

    Each point (SNR, Doppler, pilot power, MCS) has the frames 0 to n, with n growing round by round, and a
    subclass chooses the points. The object is small enough to be sent to a worker. `tpnr_db` is None if the
    answer is not tied to one TPNR (total SNR).
    """

    tpnr_db: float | None = None
    frames = 0

    def __init__(self, choices: Choices, nu_max_hz: float) -> None:
        self.choices, self.nu_max_hz, self.mode = choices, nu_max_hz, choices.sampling.mode
        self.label, self.setups = choices.label, choices.setups
        self._counts: dict[Place, Counts] = {}
        self._packed = PackedCounts()  # takes the place of `_counts` at the end
        self._gaps: dict[Place, list[range]] = {}

    @property
    def needs(self) -> list[Need]:
        return [
            Need(self.label, self.choices.keys[variant], point, gap)
            for (variant, point), gaps in self._gaps.items()
            for gap in gaps
        ]

    def advance(self, stored: Stored) -> None:
        while not (self.frames_needed or self.finished):
            wanted = self._next_round()
            self._gaps = {place: self._take_stored(place, stop, stored) for place, stop in wanted.items()}
            self.frames_needed = sum(len(gap) for gaps in self._gaps.values() for gap in gaps)
            if not wanted:
                self.finished, self._packed, self._counts = True, PackedCounts(self._counts), {}

    def add(self, need: Need, counts: Counts) -> None:
        place = self.choices.variant_of[need.key], need.point
        self._count(place, [counts])
        self._gaps[place] = [part for gap in self._gaps[place] for part in _without(gap, need.frames)]
        self.frames_needed -= len(need.frames)

    def _take_stored(self, place: Place, stop: int, stored: Stored) -> list[range]:
        """Takes in the stored counts of the frames before number `stop`, and returns the missing ranges.

        `place` is a variant (choice of options) and an operating point.
        """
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
        """Chooses the operating points to simulate next, and returns the total of frames that each needs.

        The keys are (variant, point). The result is empty once sampling is finished.
        """

    @property
    @abstractmethod
    def status(self) -> str: ...

    @property
    def statuses(self) -> dict[str, str]:
        return {self.label: self.status}

    @property
    def progress(self) -> list[Progress]:
        return [Progress(self.label, self.frames, self.frames_needed)]

    def labels_of(self, keys: Set[str]) -> list[str]:
        return [] if keys.isdisjoint(self.setups) else [self.label]

    def add_to(self, measured: Mapping[str, Measured]) -> None:
        measured[self.label].counts += self._packed


def _without(frames: range, done: Sequence[int]) -> list[range]:
    """Returns the parts of `frames` that lie before and after the consecutive frames `done`."""
    before = range(frames.start, min(frames.stop, done[0]))
    after = range(max(frames.start, done[-1] + 1), frames.stop)
    return [part for part in (before, after) if part]
