"""The requests for simulation that a comparison of schemes makes.

Its steps are generators, which yield lists of requests and are sent the results.
"""

from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

Found = TypeVar("Found")


class Choice(NamedTuple):
    """Holds one combination of the parameters that a scheme may tune in a comparison.

    `variant` names a choice of the scheme's options, `mcs` only selects the modulation, and `pdr_db` is the
    pilot-to-data power ratio.
    """

    variant: str
    mcs: int
    pdr_db: float


class Sort(NamedTuple):
    """Requests how deeply the channel of each of these frames fades, without decoding them.

    The frames, each `symbols` long, are sorted by that fading level for stratified sampling.
    """

    symbols: int
    frames: range


class Decode(NamedTuple):
    """Requests that these frames be simulated and decoded at one TPNR (total SNR), to learn which fail.

    `label` names the scheme, `choice` holds its parameters, and `frames` are frame numbers.
    """

    label: str
    choice: Choice
    tpnr_db: float
    frames: np.ndarray


Steps = Generator[list[Sort | Decode], list[np.ndarray], Found]


def together(generators: Iterable[Steps[Found]]) -> Steps[list[Found]]:
    """Runs several generators in lockstep, and returns their results in order.

    The requests for simulation that they yield are merged into one list, so that each round has work for many
    workers.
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
