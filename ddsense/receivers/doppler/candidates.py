"""The candidate Doppler spectra of a receiver that knows only ν_max, and their prior probabilities."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

_STEPS_PER_CYCLE = 12  # of the grid of shifts, per cycle of phase rotation over the frame
_LEAST_STEPS, _MOST_STEPS = 4, 32  # from 0 to ν_max
_SCATTERED = (0.01, 0.15)  # the diffuse shares of the power beside a line of sight
_PAIR_WIDTH = 0.25  # of ν_max, for each band of a pair. Narrower ones gain little, and are many more


class Candidates(NamedTuple):
    shifts_hz: np.ndarray
    shares: np.ndarray  # of the power, [candidates, shifts]
    log_prior: np.ndarray


@lru_cache(maxsize=32)
def candidates(nu_max_hz: float, frame_s: float) -> Candidates:
    """Returns candidate Doppler spectra on a grid of shifts within ±ν_max, for a frame of `frame_s` seconds.

    The candidates are Jakes' spectra of several widths, single shifts with and without diffuse power, flat
    bands, and pairs of bands. A single shift takes two neighbouring grid points, so that it covers any shift
    between them. The prior-weighted mean of all candidates is about Jakes' spectrum.
    """
    steps = min(max(math.ceil(_STEPS_PER_CYCLE * nu_max_hz * frame_s), _LEAST_STEPS), _MOST_STEPS)
    places = np.arange(-steps, steps + 1)

    def jakes(reach: float) -> np.ndarray:
        angles = np.pi * (np.arange(256) + 0.5) / 256
        shares = np.maximum(1 - np.abs(places - reach * np.cos(angles)[:, None]), 0)
        return shares.mean(axis=0)

    def bands(width: int) -> list[np.ndarray]:
        starts = np.linspace(-steps, steps + 1 - width, math.ceil(2 * (len(places) - width) / width) + 1)
        return [((start <= places) & (places < start + width)) / width for start in np.rint(starts)]

    singles, full = np.array(bands(2)), jakes(steps)
    single_prior = singles @ full  # a path comes from any angle
    wider = [band for power in range(2, steps.bit_length() + 1) for band in bands(2**power)]
    narrow = bands(max(math.ceil(steps * _PAIR_WIDTH), 2))
    pairs = np.array([(first, second) for first, second in combinations(narrow, 2) if not first @ second])
    families = [
        (0.4, [full], [1]),
        (0.1, [jakes(steps * share) for share in (0, 0.125, 0.25, 0.5, 0.75)], [1] * 5),  # a slower terminal
        (0.2, singles, single_prior),
        *((0.075, (1 - share) * singles + share * full, single_prior) for share in _SCATTERED),
        (0.1, wider, wider @ full),
        (0.05, pairs.mean(axis=1), np.prod(pairs @ full, axis=1)),  # two paths, from any two angles
    ]
    prior = np.concatenate([weight * np.divide(within, np.sum(within)) for weight, _, within in families])
    shares = np.concatenate([members for _, members, _ in families])
    return Candidates(places * (nu_max_hz / steps), shares, np.log(prior))
