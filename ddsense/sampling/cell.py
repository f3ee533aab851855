"""The interface of a cell: a part of a study that gives one answer, and asks for its frames in rounds."""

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
    """Names the frames of one point that a cell wants and the ledger lacks.

    `key` is the setup's ledger key.
    """

    label: str
    key: str
    point: Point
    frames: Sequence[int]  # a range, or a tuple of those that a comparison has picked


class Progress(NamedTuple):
    """Holds how many frames one label has in a cell, and how many the current round still needs."""

    label: str
    frames: int
    frames_needed: int


class Stored(Protocol):
    """A store of simulated frames offers a cell these two look-ups. The ledger is such a store."""

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]: ...
    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]: ...


class Cell(ABC):
    """A cell computes one answer of a study, at one setting and one Doppler, independently of other cells.

    The caller calls `advance`, simulates the `needs`, passes the results to `add`, and repeats until the cell
    is `finished`. `setups` is by the ledger's key, and `number` is the cell's position in the plan.
    """

    mode: str
    setups: Mapping[str, Setup | Fades]
    number = frames_needed = 0
    finished = False

    @property
    @abstractmethod
    def needs(self) -> list[Need]:
        """Lists the frames that must be simulated to complete the current round."""

    @abstractmethod
    def advance(self, stored: Stored) -> None:
        """Runs rounds on stored counts, until one needs new frames or the cell is finished."""

    @abstractmethod
    def add(self, need: Need, counts: Any) -> None:
        """Records the result of `measure_frames` for one of the cell's needs, or for a part of one."""

    @property
    @abstractmethod
    def progress(self) -> list[Progress]: ...

    @abstractmethod
    def labels_of(self, keys: Set[str]) -> list[str]:
        """Returns the cell's labels that use any of the setups with these ledger keys."""

    @property
    def samples(self) -> list[Need]:
        """Lists an example need for each setup that is about to run, to compile its kernels with."""
        return self.needs

    @property
    @abstractmethod
    def statuses(self) -> dict[str, str]:
        """Gives each label's status once the cell is finished: `settled`, `unsettled` or `infeasible`."""

    @abstractmethod
    def add_to(self, measured: Mapping[str, Measured]) -> None: ...
