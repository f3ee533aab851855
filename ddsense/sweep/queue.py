"""Needs that wait their turn, given out by the time that they take."""

from collections import deque
from collections.abc import Hashable

from ddsense.montecarlo.batch import BATCH_FRAMES
from ddsense.sampling.cell import Cell, Need
from ddsense.sweep.forecast import FrameTimes


def draws_of(need: Need) -> Hashable:
    """Needs with the same draws share channel, data and noise, so they are cheaper together."""
    return need.key, need.point.nu_max_hz, need.frames


class Queue:
    """First in, first out, except that a need joins those that wait for the same draws."""

    def __init__(self, times: FrameTimes) -> None:
        self._times = times
        self._by_draws: dict[Hashable, deque[tuple[Cell, Need]]] = {}

    def __bool__(self) -> bool:
        return bool(self._by_draws)

    @property
    def first_cell(self) -> Cell:
        return next(iter(self._by_draws.values()))[0][0]

    def put(self, cell: Cell, *needs: Need) -> None:
        for need in needs:
            self._by_draws.setdefault(draws_of(need), deque()).append((cell, need))

    def take(self, seconds: float) -> list[tuple[Cell, Need]]:
        """Needs of the same draws: the whole ones that fit in `seconds`, or else the first batches of one."""
        draws, waiting = next(iter(self._by_draws.items()))
        cell, first = waiting[0]
        # A scheme's speed is unknown until it has run, and a need that takes minutes could lose them.
        room = int(seconds / self._times[first.label]) if self._times.knows(first.label) else 0
        fitting = min(len(waiting), max(1, room // len(first.frames)))
        taken = [waiting.popleft() for _ in range(fitting)]
        if not waiting:
            del self._by_draws[draws]
        # Between batches: a range's are fixed, and picked frames are grouped from the first on.
        frames = first.frames
        start = frames.start if isinstance(frames, range) else 0
        cut = (start + max(room, BATCH_FRAMES)) // BATCH_FRAMES * BATCH_FRAMES - start
        if room >= len(frames) or cut >= len(frames):
            return taken
        self.put(cell, first._replace(frames=frames[cut:]))
        return [(cell, first._replace(frames=frames[:cut]))]

    def seconds(self) -> float:
        waiting = (need for same in self._by_draws.values() for _, need in same)
        return sum(len(need.frames) * self._times[need.label] for need in waiting)
