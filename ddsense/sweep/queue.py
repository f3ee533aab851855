"""A queue of requests for frames (`Need`), which are taken out in portions of a given CPU time."""

from collections import deque
from collections.abc import Hashable

from ddsense.montecarlo.batch import BATCH_FRAMES
from ddsense.sampling.cell import Cell, Need
from ddsense.sweep.forecast import FrameTimes


def draws_of(need: Need) -> Hashable:
    """Returns a key that is equal for requests for frames that use the same random channels, data and noise.

    Such requests are cheaper to simulate together, since the random draws are made once.
    """
    return need.key, need.point.nu_max_hz, need.frames


class Queue:
    """Holds the requests for frames (`Need`) that wait to be simulated.

    Each is kept with the part of the study (cell) that made it. The order is first in, first out, except that
    a request joins any waiting requests that use the same random channels, data and noise.
    """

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
        """Removes and returns requests for about `seconds` of simulation from the front of the queue.

        Each comes with the part of the study that made it, as (cell, request). The requests all use the same
        random channels, data and noise. As many whole requests are taken as fit in the time. If not even one
        fits, its first batches of frames are taken, and the remainder is queued again.
        """
        draws, waiting = next(iter(self._by_draws.items()))
        cell, first = waiting[0]
        # Until a scheme has been timed, take one batch: a whole request might run for minutes unsaved.
        room = int(seconds / self._times[first.label]) if self._times.knows(first.label) else 0
        fitting = min(len(waiting), max(1, room // len(first.frames)))
        taken = [waiting.popleft() for _ in range(fitting)]
        if not waiting:
            del self._by_draws[draws]
        # Cut between batches. They start at multiples of BATCH_FRAMES in a range of frame numbers,
        # and at the first frame in a list of picked frames.
        frames = first.frames
        start = frames.start if isinstance(frames, range) else 0
        cut = (start + max(room, BATCH_FRAMES)) // BATCH_FRAMES * BATCH_FRAMES - start
        if room >= len(frames) or cut >= len(frames):
            return taken
        self.put(cell, first._replace(frames=frames[cut:]))
        return [(cell, first._replace(frames=frames[:cut]))]

    def seconds(self) -> float:
        """Estimates the seconds that one worker would take to simulate all the queued frames."""
        waiting = (need for group in self._by_draws.values() for _, need in group)
        return sum(len(need.frames) * self._times[need.label] for need in waiting)
