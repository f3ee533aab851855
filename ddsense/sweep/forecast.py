"""Estimates the frames and time that remain in a running simulation.

The estimates set the size of the workers' tasks and are shown to the user. No error count depends on them.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ddsense.sampling.cell import SORTING, Cell
from ddsense.sampling.grid_cell import GridCell
from ddsense.study import Study
from ddsense.sweep.first_guess import frame_seconds, frames_of_a_cell

# An unfinished cell is expected to need at least this share of a typical cell's frames.
LEAST_SHARE_LEFT = 0.25
# Old timings decay, so that a slow start, such as loading the kernels, is soon forgotten.
FORGETTING_FACTOR = 0.9
SORTING_SHARE = 0.1  # of a frame's time, to draw its channel and find how deep it fades


class FrameTimes:
    """Tracks the mean CPU time per frame of each scheme, in seconds, with exponential forgetting."""

    def __init__(self, study: Study) -> None:
        self._guess = {label: frame_seconds(study, label) for label in study.schemes}
        self._guess[SORTING] = SORTING_SHARE * min(self._guess.values())
        self._seconds: dict[str, float] = {}
        self._frames: dict[str, float] = {}

    def knows(self, label: str) -> bool:
        """Returns whether any frames of the scheme `label` have been timed yet."""
        return label in self._frames

    def __getitem__(self, label: str) -> float:
        """Returns the seconds that one frame of the scheme `label` takes.

        For a scheme that has not run yet, it is the prior estimate, scaled by the ratio of measured to
        estimated time of the schemes that have run.
        """
        if self.knows(label):
            return self._seconds[label] / self._frames[label]
        guessed = sum(frames * self._guess[known] for known, frames in self._frames.items())
        return self._guess[label] * (sum(self._seconds.values()) / guessed if guessed else 1)

    def record(self, label: str, frames: int, seconds: float) -> None:
        self._seconds[label] = FORGETTING_FACTOR * self._seconds.get(label, 0.0) + seconds
        self._frames[label] = FORGETTING_FACTOR * self._frames.get(label, 0.0) + frames


@dataclass
class _Totals:
    """Holds the number of cells in a group, their frames simulated, and their frames now requested.

    A cell is a part of the study that gives one answer.
    """

    cells: int = 0
    frames: float = 0
    needed: int = 0

    def add(self, other: "_Totals", sign: int = 1) -> None:
        self.cells += sign * other.cells
        self.frames += sign * other.frames
        self.needed += sign * other.needed

    def frames_left(self, typical: float) -> float:
        """Estimates the frames that these parts of the study still need, if each takes `typical` in all."""
        expected = self.cells * typical
        return max(expected - self.frames, LEAST_SHARE_LEFT * expected, self.needed)


class Forecast:
    """Estimates how many frames and seconds a study still needs.

    Each cell (a part of the study that gives one answer) is expected to take as many frames as the mean of
    the finished cells of its scheme and sampling mode. The forecast keeps totals for each scheme and mode, so
    that its cost does not grow with the number of cells.
    """

    def __init__(self, study: Study, cells: Iterable[Cell]) -> None:
        self.times, self._study = FrameTimes(study), study
        self._by_cell: dict[int, dict[str, _Totals]] = {}  # unfinished cells, by number and then by label
        self._open: dict[tuple[str, str], _Totals] = {}
        self._finished: dict[tuple[str, str], _Totals] = {}
        for cell in cells:
            self.update(cell)

    @property
    def cells_left(self) -> int:
        return len(self._by_cell)

    def update(self, cell: Cell) -> None:
        """Updates the forecast with the frames that one part of the study has simulated and now requests."""
        before = self._by_cell.pop(cell.number, {})
        now = {label: _Totals(1, frames, needed) for label, frames, needed in cell.progress}
        for label, totals in now.items():
            if (kind := (label, cell.mode)) not in self._open:  # the first guess counts as one finished cell
                self._finished[kind] = _Totals(1, frames_of_a_cell(self._study, *kind))
            self._open.setdefault(kind, _Totals()).add(before.get(label, _Totals()), -1)
            (self._finished if cell.finished else self._open)[kind].add(totals)
        if not cell.finished:
            self._by_cell[cell.number] = now

    def frames_left(self) -> Counter[str]:
        """Estimates the frames that remain to be simulated, for each scheme's label."""
        left: Counter[str] = Counter()
        for (label, mode), cells in self._open.items():
            left[label] += round(cells.frames_left(self._typical(label, mode)))
        return left

    def seconds_left(self) -> float:
        """Estimates the seconds that one worker would take to simulate all the remaining frames."""
        return sum(frames * self.times[label] for label, frames in self.frames_left().items())

    def seconds_left_of(self, cell: GridCell) -> float:
        typical = self._typical(cell.label, cell.mode)
        return self._by_cell[cell.number][cell.label].frames_left(typical) * self.times[cell.label]

    def may_end_last(self, cell: GridCell, workers: int) -> bool:
        """Returns whether this part of the study (cell), if left to one worker, may finish after all others.

        That is so if the cell has taken over twice the typical number of frames, and if as many frames again
        would take longer than the rest of the study takes on `workers` workers.
        """
        frames = cell.frames + cell.frames_needed
        is_outlier = workers > 1 and frames > 2 * self._typical(cell.label, cell.mode)
        return is_outlier and frames * self.times[cell.label] > self.seconds_left() / workers

    def _typical(self, label: str, mode: str) -> float:
        finished = self._finished[label, mode]
        return finished.frames / finished.cells
