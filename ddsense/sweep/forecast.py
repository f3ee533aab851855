"""How much of a run is left. It sizes tasks and informs users; no count depends on it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ddsense.sampling.cell import SORTING, Cell
from ddsense.sampling.grid_cell import GridCell
from ddsense.study import Study
from ddsense.sweep.first_guess import frame_seconds, frames_of_a_cell

# Of a typical cell's frames: what one that has already had its share is still expected to take.
OVERRUN = 0.25
# Old timings fade, so that a slow start, such as loading the kernels, is soon forgotten.
MEMORY = 0.9
SORTING_SHARE = 0.1  # of a frame's time, to draw its channel and find how deep it fades


class FrameTimes:
    """The seconds that a frame takes, by label."""

    def __init__(self, study: Study) -> None:
        self._guess = {label: frame_seconds(study, label) for label in study.schemes}
        self._guess[SORTING] = SORTING_SHARE * min(self._guess.values())
        self._seconds: dict[str, float] = {}
        self._frames: dict[str, float] = {}

    def knows(self, label: str) -> bool:
        return label in self._frames

    def __getitem__(self, label: str) -> float:
        """A label that has not run yet is taken to be as far from its first guess as the others have been."""
        if self.knows(label):
            return self._seconds[label] / self._frames[label]
        guessed = sum(frames * self._guess[known] for known, frames in self._frames.items())
        return self._guess[label] * (sum(self._seconds.values()) / guessed if guessed else 1)

    def record(self, label: str, frames: int, seconds: float) -> None:
        self._seconds[label] = MEMORY * self._seconds.get(label, 0.0) + seconds
        self._frames[label] = MEMORY * self._frames.get(label, 0.0) + frames


@dataclass
class _Sum:
    """Over some cells: the frames that they have, and that their rounds need."""

    cells: int = 0
    frames: float = 0
    needed: int = 0

    def add(self, other: "_Sum", sign: int = 1) -> None:
        self.cells += sign * other.cells
        self.frames += sign * other.frames
        self.needed += sign * other.needed

    def frames_left(self, typical: float) -> float:
        expected = self.cells * typical
        return max(expected - self.frames, OVERRUN * expected, self.needed)


class Forecast:
    """An open cell is expected to take as many frames as the finished ones of its label and mode.

    It keeps running sums, so that its cost does not grow with the number of cells.
    """

    def __init__(self, study: Study, cells: Iterable[Cell]) -> None:
        self.times, self._study = FrameTimes(study), study
        self._by_cell: dict[int, dict[str, _Sum]] = {}  # of the open ones, by label
        self._open: dict[tuple[str, str], _Sum] = {}
        self._finished: dict[tuple[str, str], _Sum] = {}
        for cell in cells:
            self.update(cell)

    @property
    def cells_left(self) -> int:
        return len(self._by_cell)

    def update(self, cell: Cell) -> None:
        """Take note of where a cell now stands."""
        before = self._by_cell.pop(cell.number, {})
        now = {label: _Sum(1, frames, needed) for label, frames, needed in cell.progress}
        for label, own in now.items():
            if (kind := (label, cell.mode)) not in self._open:  # the first guess counts as one finished cell
                self._open[kind], self._finished[kind] = _Sum(), _Sum(1, frames_of_a_cell(self._study, *kind))
            self._open[kind].add(before.get(label, _Sum()), -1)
            (self._finished if cell.finished else self._open)[kind].add(own)
        if not cell.finished:
            self._by_cell[cell.number] = now

    def frames_left(self) -> Counter[str]:
        """By label."""
        left: Counter[str] = Counter()
        for (label, mode), cells in self._open.items():
            left[label] += round(cells.frames_left(self._typical(label, mode)))
        return left

    def seconds_left(self) -> float:
        """On one worker."""
        return sum(frames * self.times[label] for label, frames in self.frames_left().items())

    def seconds_left_of(self, cell: GridCell) -> float:
        typical = self._typical(cell.label, cell.mode)
        return self._by_cell[cell.number][cell.label].frames_left(typical) * self.times[cell.label]

    def may_end_last(self, cell: GridCell, workers: int) -> bool:
        """A cell far beyond the typical may need as much again, which one worker would not manage in time."""
        frames = cell.frames + cell.frames_needed
        is_outlier = workers > 1 and frames > 2 * self._typical(cell.label, cell.mode)
        return is_outlier and frames * self.times[cell.label] > self.seconds_left() / workers

    def _typical(self, label: str, mode: str) -> float:
        finished = self._finished[label, mode]
        return finished.frames / finished.cells
