"""Stratified sampling: sorts frames by how deep their channels fade, and says how many of each to decode."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtr, ndtri

from ddsense.sampling.comparison.sample import PSEUDO_COUNT, Sample
from ddsense.sampling.comparison.steps import Sort, Steps

# The strata's edges are quantiles of the fading level, in probits from the target BLER. At the required
# TPNR, it is roughly the frames below the quantile at 0 that fail.
EDGES = (-1.0, -0.7, -0.5, -0.35, -0.22, -0.1, 0.0, 0.1, 0.22, 0.35, 0.5, 0.7, 1.0, 1.5, 2.2)
DEEP_FADES = 200  # frames below the target's quantile, in the pool that sets the edges
LEAST_SIZE, LEAST_COUNT = 8, 2  # of a stratum in that pool, and of its frames that are decoded
MOST_SORTED = 12  # channels drawn for each frame that is decoded


class Use(IntEnum):
    """Names the purposes for which frames are drawn, each with its own range of frame numbers.

    A scheme's tuned parameters are thus never measured on the frames that selected them, which would bias its
    SNR gain. `WATERFALL` is for the figure of BLER curves.
    """

    TUNING, MEASURING, WATERFALL = 1, 2, 3

    def first_frame(self, symbols: int) -> int:
        return (4 * symbols + self) << 36


@dataclass(frozen=True, eq=False)
class Strata:
    """Divides frames of one length into strata: groups whose channels fade about equally deeply.

    `edges` are the lowest fading levels of all strata but the first. `shares` are the strata's rough
    probabilities, which guide how many frames of each are decoded, and enter no estimate.
    """

    symbols: int
    edges: np.ndarray
    shares: np.ndarray

    def allot(self, frames: int, seen: Sample | None = None, had: np.ndarray | None = None) -> np.ndarray:
        """Divides `frames` among the strata (groups of channels that fade alike), by Neyman allocation.

        It returns the number of frames for each stratum. `had` gives the numbers allotted earlier, which are
        never reduced. A stratum gets more frames the more probable it is, and the larger the standard
        deviation of its decoding outcomes in the earlier sample `seen`. That deviation is given a lower
        limit, so that a stratum in which no error has been seen yet still gets frames.
        """
        deviations = 1 / np.sqrt(self.shares)
        if seen:
            rates = seen.rates.mean(axis=0)
            distances = np.abs(np.arange(len(rates))[:, None] - np.arange(len(rates)))
            deviations = (np.sqrt(rates * (1 - rates)) / 2.0**distances).max(axis=1)
            deviations = np.maximum(deviations, math.sqrt(5 * PSEUDO_COUNT / frames))
        ideal = frames * self.shares * np.minimum(deviations / (self.shares @ deviations), MOST_SORTED)
        had = np.full(len(ideal), LEAST_COUNT) if had is None else had
        lacking = np.maximum(ideal - had, 0)
        return had + (lacking * np.clip((frames - had.sum()) / max(lacking.sum(), 1), 0, 1)).astype(int)


def find_strata(symbols: int, target_bler: float, max_frames: int) -> Steps[Strata]:
    """Returns the strata by which frames of `symbols` symbols are grouped according to their fading.

    The strata's edges are quantiles of the fading level, estimated from a set of random channels. They lie
    closest together around the level below which a share `target_bler` of the channels fall, since frames
    begin to fail about there. `max_frames`, the most frames that may be decoded at one SNR, limits the number
    of strata and of channels drawn.
    """
    start, size = Use.TUNING.first_frame(symbols), min(DEEP_FADES / target_bler, MOST_SORTED * max_frames)
    (levels,) = yield [Sort(symbols, range(start, start + math.ceil(size)))]
    levels, edges, taken = np.sort(levels), [], 0
    probits = EDGES[:: math.ceil(4 * LEAST_COUNT * len(EDGES) / max_frames)]
    for rank in ndtr(ndtri(target_bler) + np.array(probits)) * len(levels):
        below = int(np.searchsorted(levels, edge := levels[min(int(rank), len(levels) - 1)]))
        if min(below - taken, len(levels) - below) >= LEAST_SIZE:
            edges.append(edge)
            taken = below
    sizes = np.bincount(np.searchsorted(edges, levels, "right"))
    return Strata(symbols, np.array(edges, np.uint8), sizes / sizes.sum())


class Pool:
    """Holds the numbers of the frames whose channels have been drawn, grouped into strata by their fading.

    The frames to decode are picked from it. `use` is their purpose, such as tuning or measuring.
    """

    def __init__(self, strata: Strata, use: Use) -> None:
        self.strata, self.use = strata, use
        self._members = [np.empty(0, np.int64) for _ in strata.shares]

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(members) for members in self._members])

    def first(self, counts: np.ndarray) -> np.ndarray:
        """Returns the numbers of the first `counts` frames of each stratum (group that fades alike).

        All schemes take the first frames, so that their samples overlap as much as possible.
        """
        return np.concatenate([frames[:count] for frames, count in zip(self._members, counts, strict=True)])

    def grow(self, more: int) -> Steps[None]:
        """Draws the channels of `more` further frames, and sorts them into the strata by their fading."""
        start = self.use.first_frame(self.strata.symbols) + int(self.sizes.sum())
        (levels,) = yield [Sort(self.strata.symbols, range(start, start + more))]
        strata = np.searchsorted(self.strata.edges, levels, "right")
        for number, members in enumerate(self._members):
            self._members[number] = np.concatenate([members, start + np.flatnonzero(strata == number)])

    def grow_to(self, counts: np.ndarray) -> Steps[None]:
        """Draws channels until each stratum (group that fades alike) has at least its `counts` of frames."""
        while (lacking := ((counts - self.sizes) / self.strata.shares).max()) > 0:
            yield from self.grow(256 * math.ceil((lacking + self.sizes.sum() / 16) / 256))
