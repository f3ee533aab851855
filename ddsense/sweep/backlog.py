"""Frames that cells are waiting for, packed into tasks of a chosen duration."""

from collections import Counter, deque
from typing import NamedTuple

from ddsense.montecarlo.loop import BATCH_FRAMES
from ddsense.montecarlo.setup import Point
from ddsense.sweep.forecast import Forecast
from ddsense.sweep.replay import CellPlan, Need


class Group(NamedTuple):
    """Points of one group share channel, data and noise."""

    label: str
    key: str
    nu_max_hz: float
    frames: range


class Share(NamedTuple):
    """A part of a task: `points[i]` is wanted by `cells[i]`."""

    group: Group
    points: list[Point]
    cells: list[CellPlan]


class Backlog:
    """First in, first out, except that a need joins a waiting group whose draws it can share."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._groups: dict[Group, deque[tuple[Point, CellPlan]]] = {}
        self._frames: Counter[str] = Counter()

    def __bool__(self) -> bool:
        return bool(self._groups)

    @property
    def seconds(self) -> float:
        return sum(frames * self._forecast.seconds_per_frame(label) for label, frames in self._frames.items())

    def add(self, cell: CellPlan, need: Need) -> None:
        group = Group(cell.scheme.label, need.key, need.point.nu_max_hz, need.frames)
        self._groups.setdefault(group, deque()).append((need.point, cell))
        self._frames[group.label] += len(need.frames)

    def take(self, seconds: float) -> list[Share]:
        """About `seconds` of work, and at least one batch."""
        shares: list[Share] = []
        while self._groups and seconds > 0:
            group = next(iter(self._groups))
            per_frame = self._forecast.seconds_per_frame(group.label)
            # A scheme's speed is unknown until it has run, and a task that takes minutes could lose them.
            timed = self._forecast.is_timed(group.label)
            share = self._cut(group, int(seconds / per_frame) if timed else 0)
            shares.append(share)
            frames = len(share.points) * len(share.group.frames)
            self._frames[group.label] -= frames
            seconds -= frames * per_frame if timed and share.group == group else seconds
        return shares

    def _cut(self, group: Group, frames: int) -> Share:
        """As many whole points as fit in `frames`, or else the first batches of one."""
        waiting = self._groups[group]
        taken = [waiting.popleft() for _ in range(min(len(waiting), max(1, frames // len(group.frames))))]
        if not waiting:
            del self._groups[group]
        start, stop = group.frames.start, group.frames.stop
        cut = (start + max(frames, BATCH_FRAMES)) // BATCH_FRAMES * BATCH_FRAMES
        if frames < len(group.frames) and cut < stop:
            self._groups.setdefault(group._replace(frames=range(cut, stop)), deque()).extend(taken)
            group = group._replace(frames=range(start, cut))
        return Share(group, [point for point, _ in taken], [cell for _, cell in taken])
