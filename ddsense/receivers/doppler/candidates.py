"""The Doppler spectra that a receiver considers when it is told only ν_max, and how likely each is."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

_STEPS_A_TURN = 12  # between the shifts, in one turn over the frame
_LEAST_STEPS, _MOST_STEPS = 4, 32  # from 0 to ν_max
_SCATTERED = (0.01, 0.15)  # the shares of the power beside a line of sight
_PAIR_WIDTH = 0.25  # of ν_max, for each band of a pair. Narrower ones gain little, and are many more


class Candidates(NamedTuple):
    shifts_hz: np.ndarray
    shares: np.ndarray  # [candidates, shifts]
    log_prior: np.ndarray


@lru_cache(maxsize=32)
def candidates(nu_max_hz: float, frame_s: float) -> Candidates:
    """On average they are about Jakes' spectrum. A line is two neighbouring shifts, and any between."""
    steps = min(max(math.ceil(_STEPS_A_TURN * nu_max_hz * frame_s), _LEAST_STEPS), _MOST_STEPS)
    places = np.arange(-steps, steps + 1)

    def jakes(reach: float) -> np.ndarray:
        angles = np.pi * (np.arange(256) + 0.5) / 256
        shares = np.maximum(1 - np.abs(places - reach * np.cos(angles)[:, None]), 0)
        return shares.mean(axis=0)

    def bands(width: int) -> list[np.ndarray]:
        starts = np.linspace(-steps, steps + 1 - width, math.ceil(2 * (len(places) - width) / width) + 1)
        return [((start <= places) & (places < start + width)) / width for start in np.rint(starts)]

    lines, full = np.array(bands(2)), jakes(steps)
    towards = lines @ full  # a path comes from any angle
    wider = [band for power in range(2, steps.bit_length() + 1) for band in bands(2**power)]
    narrow = bands(max(math.ceil(steps * _PAIR_WIDTH), 2))
    pairs = np.array([(first, second) for first, second in combinations(narrow, 2) if not first @ second])
    families = [
        (0.4, [full], [1]),
        (0.1, [jakes(steps * share) for share in (0, 0.125, 0.25, 0.5, 0.75)], [1] * 5),  # a slower terminal
        (0.2, lines, towards),
        *((0.075, (1 - share) * lines + share * full, towards) for share in _SCATTERED),
        (0.1, wider, wider @ full),
        (0.05, pairs.mean(axis=1), np.prod(pairs @ full, axis=1)),  # two paths, from any two angles
    ]
    prior = np.concatenate([weight * np.divide(within, np.sum(within)) for weight, _, within in families])
    shares = np.concatenate([members for _, members, _ in families])
    return Candidates(places * (nu_max_hz / steps), shares, np.log(prior))
