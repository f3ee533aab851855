"""Frames that cells are waiting for, handed out in shares of a chosen duration."""

from collections import deque
from typing import NamedTuple

from ddsense.montecarlo.batch import BATCH_FRAMES
from ddsense.montecarlo.setup import Point
from ddsense.sampling.cells import Need
from ddsense.sweep.case import Case
from ddsense.sweep.forecast import Forecast


class Group(NamedTuple):
    """Points of one group share channel, data and noise."""

    label: str
    key: str
    nu_max_hz: float
    frames: range


class Share(NamedTuple):
    """A part of a task: `points[i]` is wanted by `cases[i]`."""

    group: Group
    points: list[Point]
    cases: list[Case]


class Backlog:
    """First in, first out, except that a need joins a waiting group whose draws it can share."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._groups: dict[Group, deque[tuple[Point, Case]]] = {}

    def __bool__(self) -> bool:
        return bool(self._groups)

    def add(self, case: Case, needs: list[Need]) -> None:
        for need in needs:
            group = Group(case.label, need.key, need.point.nu_max_hz, need.frames)
            self._groups.setdefault(group, deque()).append((need.point, case))

    def take(self, seconds: float) -> list[Share]:
        """About `seconds` of work, and at least one batch."""
        shares: list[Share] = []
        while self._groups and seconds > 0:
            group = next(iter(self._groups))
            shares.append(share := self.take_share(seconds))
            if share.group != group or not self._forecast.is_timed(group.label):
                break
            seconds -= len(share.points) * len(group.frames) * self._forecast.seconds_per_frame(group.label)
        return shares

    def take_share(self, seconds: float) -> Share:
        """At most `seconds` of the first group, and at least one batch."""
        group = next(iter(self._groups))
        # A scheme's speed is unknown until it has run, and a share that takes minutes could lose them.
        if not self._forecast.is_timed(group.label):
            return self._cut(group, 0)
        return self._cut(group, int(seconds / self._forecast.seconds_per_frame(group.label)))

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
        return Share(group, [point for point, _ in taken], [case for _, case in taken])
