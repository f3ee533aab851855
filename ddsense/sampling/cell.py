"""A cell is one question of a study. It asks for frames in rounds, whatever the other cells do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple, Protocol

import numpy as np

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sampling.measured import Measured

SORTING = ""  # in place of a label, for frames whose channels alone are wanted


class Need(NamedTuple):
    """Frames that a cell wants and the ledger lacks. `key` names the setup."""

    label: str
    key: str
    point: Point
    frames: Sequence[int]  # a range, or a tuple of those that a comparison has picked


class Progress(NamedTuple):
    """Of one label in a cell: the frames that it has, and those that its round still needs."""

    label: str
    frames: int
    frames_needed: int


class Stored(Protocol):
    """All that a cell asks of the ledger."""

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]: ...
    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]: ...


class Cell(ABC):
    """At one setting and one Doppler. `advance` it, `add` what it `needs`, and advance it again.

    `setups` is by the ledger's key, and `number` is its place in the plan.
    """

    mode: str
    setups: Mapping[str, Setup | Fades]
    number = frames_needed = 0
    finished = False

    @property
    @abstractmethod
    def needs(self) -> list[Need]:
        """What the current round lacks."""

    @abstractmethod
    def advance(self, stored: Stored) -> None:
        """Play rounds until one needs frames that are not stored, or the cell is finished."""

    @abstractmethod
    def add(self, need: Need, counts: Any) -> None:
        """What `measure_frames` gave for one of its needs, or for a part of one."""

    @property
    @abstractmethod
    def progress(self) -> list[Progress]: ...

    @abstractmethod
    def labels_of(self, keys: Set[str]) -> list[str]:
        """Those that use any of these setups."""

    @property
    def samples(self) -> list[Need]:
        """A need for each setup that is about to run, by which to compile its kernels."""
        return self.needs

    @property
    @abstractmethod
    def statuses(self) -> dict[str, str]:
        """Of a finished cell, by label: `settled`, `unsettled` or `infeasible`."""

    @abstractmethod
    def add_to(self, measured: Mapping[str, Measured]) -> None: ...
