"""The requests of a comparison, whose steps are generators that yield requests and are sent the results."""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

Found = TypeVar("Found")


class Choice(NamedTuple):
    """Holds one combination of what a label may tune. The MCS only selects the modulation."""

    variant: str
    mcs: int
    pdr_db: float


class Sort(NamedTuple):
    """Requests the fading level of each of these frames, by which they are sorted into strata."""

    symbols: int
    frames: range


class Decode(NamedTuple):
    """Requests that these frames be decoded with one choice at one TPNR. The reply says which failed."""

    label: str
    choice: Choice
    tpnr_db: float
    frames: np.ndarray


Steps = Generator[list[Sort | Decode], list[np.ndarray], Found]


def together(generators: Iterable[Steps[Found]]) -> Steps[list[Found]]:
    """Runs several generators in lockstep, and returns their results in order.

    Their requests are merged into one round, so that it has work for many workers.
    """
    running = dict(enumerate(generators))
    answers: dict[int, list[np.ndarray] | None] = dict.fromkeys(running)
    found: dict[int, Found] = {}
    while True:
        wanted = {}
        for number, answer in answers.items():
            try:
                wanted[number] = running[number].send(answer)  # type: ignore[arg-type]
            except StopIteration as end:
                found[number] = end.value
        if not wanted:
            return [found[number] for number in running]
        given = iter((yield [request for requests in wanted.values() for request in requests]))
        answers = {number: [next(given) for _ in requests] for number, requests in wanted.items()}
