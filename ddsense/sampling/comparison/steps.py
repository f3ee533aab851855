"""A comparison is written as generators, which yield the frames that they want and are sent the answers."""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

Found = TypeVar("Found")


class Choice(NamedTuple):
    """What a label may tune. The MCS stands for its modulation."""

    variant: str
    mcs: int
    pdr_db: float


class Sort(NamedTuple):
    """Answered by each frame's level of fading."""

    symbols: int
    frames: range


class Decode(NamedTuple):
    """Answered by whether each frame fails."""

    label: str
    choice: Choice
    tpnr_db: float
    frames: np.ndarray


Steps = Generator[list[Sort | Decode], list[np.ndarray], Found]


def together(each: Iterable[Steps[Found]]) -> Steps[list[Found]]:
    """Side by side, so that a round has work for many workers."""
    running = dict(enumerate(each))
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
        given = iter((yield [one for own in wanted.values() for one in own]))
        answers = {number: [next(given) for _ in own] for number, own in wanted.items()}
