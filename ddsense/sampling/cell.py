"""The interface of a cell: a part of a study that gives one answer, and asks for its frames in rounds.

An example is one scheme's highest spectral efficiency at one SNR and Doppler.
"""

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
    """Requests the simulation of some frames, by their numbers, whose results are not yet stored.

    `label` is the scheme's name in the study. `key` identifies the setup (the scheme with its options and
    channel) in the ledger of simulated counts. `point` is the operating point: SNR, Doppler, pilot power and
    MCS.
    """

    label: str
    key: str
    point: Point
    frames: Sequence[int]  # a range, or a tuple of those that a comparison has picked


class Progress(NamedTuple):
    """Holds how many frames a scheme has simulated, and how many its current round of sampling still needs.

    The counts are for one cell (a part of the study that gives one answer). `label` is the scheme's name.
    """

    label: str
    frames: int
    frames_needed: int


class Stored(Protocol):
    """The interface for looking up the results of frames that were simulated earlier, as in the ledger.

    `key` identifies a scheme with its options and channel, and `point` is the operating point. `find` returns
    the stored counts of frames `start` to `stop`, and the ranges of frames that are missing. `outcomes`
    returns pairs of arrays: frame numbers, and the result of each frame.
    """

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]: ...
    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]: ...


class Cell(ABC):
    """A cell is a part of a study that gives one answer, and decides which frames to simulate for it.

    An example is one scheme's highest spectral efficiency at one SNR and Doppler. Cells are independent of
    each other. The caller calls `advance`, simulates the frames in `needs`, passes the results to `add`, and
    repeats until the cell is `finished`. `setups` holds the schemes with their options and channel, by their
    keys in the ledger of simulated counts. `number` is the cell's position among those of the study.
    """

    mode: str
    setups: Mapping[str, Setup | Fades]
    number = frames_needed = 0
    finished = False

    @property
    @abstractmethod
    def needs(self) -> list[Need]:
        """Lists the requests for frames that must be simulated to complete the current round of sampling."""

    @abstractmethod
    def advance(self, stored: Stored) -> None:
        """Runs rounds of sampling on stored counts, until new frames are needed or the answer is found."""

    @abstractmethod
    def add(self, need: Need, counts: Any) -> None:
        """Records `counts`, the result of simulating the frames in `need`.

        `need` is one of the requests for frames in `needs`, or a part of one.
        """

    @property
    @abstractmethod
    def progress(self) -> list[Progress]: ...

    @abstractmethod
    def labels_of(self, keys: Set[str]) -> list[str]:
        """Returns the names (labels) of the schemes in this part of the study that use any of these `keys`.

        A key identifies a scheme with its options and channel in the ledger of simulated counts.
        """

    @property
    def samples(self) -> list[Need]:
        """Lists example requests for frames, with which the numba kernels are compiled before the run.

        They cover each setup (a scheme with its options and channel) that is about to be simulated.
        """
        return self.needs

    @property
    @abstractmethod
    def statuses(self) -> dict[str, str]:
        """Gives the status of each scheme's result by the scheme's label, once sampling is finished.

        It is `settled` (as precise as was asked for), `unsettled` (less precise) or `infeasible` (the target
        BLER cannot be met).
        """

    @abstractmethod
    def add_to(self, measured: Mapping[str, Measured]) -> None: ...
