"""How much of a sweep is left, from tallies that cost the same however many cells there are."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ddsense.sampling.cells import CellPlan, Kind
from ddsense.study import Study
from ddsense.sweep.case import Case
from ddsense.sweep.forecast import Forecast

# Of a typical cell's frames: what one that has already had its share is still expected to take.
OVERRUN = 0.25


@dataclass
class _Tally:
    """Of one kind of cell. The first guess counts as one finished cell."""

    finished_frames: float
    finished: int = 1
    open: int = 0
    open_frames: int = 0
    owed: int = 0

    def change(self, sign: int, frames: int, owed: int = 0) -> None:
        self.open += sign
        self.open_frames += sign * frames
        self.owed += sign * owed

    def frames_left(self, cells: int, frames: int, owed: int) -> float:
        typical = cells * self.finished_frames / self.finished
        return max(typical - frames, OVERRUN * typical, owed)


class Workload:
    """A case is withdrawn before it changes, and entered again afterwards."""

    def __init__(self, study: Study) -> None:
        self.forecast = Forecast(study)
        self.cells_done = 0
        self._tallies = {kind: _Tally(frames) for kind, frames in self.forecast.first_guesses.items()}

    @classmethod
    def of(cls, study: Study, cells: Iterable[CellPlan]) -> Self:
        """Outside a run, from cells that have been played against the ledger."""
        workload = cls(study)
        for cell in cells:
            if cell.finished:
                workload.enter_finished(cell.kind, cell.frames)
            else:
                workload._tallies[cell.kind].change(+1, cell.frames)
        return workload

    def enter(self, case: Case) -> None:
        if case.finished:
            self.enter_finished(case.kind, case.frames)
        else:
            self._tallies[case.kind].change(+1, case.frames, case.owed)

    def enter_finished(self, kind: Kind, frames: int) -> None:
        self.cells_done += 1
        self._tallies[kind].finished += 1
        self._tallies[kind].finished_frames += frames

    def withdraw(self, case: Case) -> None:
        self._tallies[case.kind].change(-1, case.frames, case.owed)

    def frames_left(self) -> dict[str, float]:
        """By label. An open cell is expected to take as many frames as the finished ones of its kind."""
        left: dict[str, float] = {}
        for kind, tally in self._tallies.items():
            frames = tally.frames_left(tally.open, tally.open_frames, tally.owed)
            left[kind.label] = left.get(kind.label, 0.0) + frames
        return left

    def seconds_left(self) -> float:
        """On one worker."""
        return sum(
            frames * self.forecast.seconds_per_frame(label) for label, frames in self.frames_left().items()
        )

    def seconds_left_of(self, case: Case) -> float:
        frames = self._tallies[case.kind].frames_left(1, case.frames, case.owed)
        return frames * self.forecast.seconds_per_frame(case.label)

    def may_end_last(self, case: Case, workers: int) -> bool:
        """A cell far beyond the typical may need as much again, which one worker would not manage in time."""
        tally, frames = self._tallies[case.kind], case.frames + case.owed
        is_outlier = workers > 1 and frames > 2 * tally.finished_frames / tally.finished
        return (
            is_outlier
            and frames * self.forecast.seconds_per_frame(case.label) > self.seconds_left() / workers
        )
