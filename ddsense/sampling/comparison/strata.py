"""Pools of frames, sorted into strata by how deep their channels fade, and how many of each to decode."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtr, ndtri

from ddsense.sampling.comparison.sample import SURPRISES, Sample
from ddsense.sampling.comparison.steps import Sort, Steps

# The edges of the strata, as probits from the target's. Frames fail about where their rank passes it.
EDGES = (-1.0, -0.7, -0.5, -0.35, -0.22, -0.1, 0.0, 0.1, 0.22, 0.35, 0.5, 0.7, 1.0, 1.5, 2.2)
DEEP_FADES = 200  # how many frames of the pool that sets the edges rank below the target
LEAST_SIZE, LEAST_COUNT = 8, 2  # of a stratum in that pool, and of its frames that are decoded
MOST_SORTED = 12  # for each frame that is decoded


class Use(IntEnum):
    """No frame serves two uses, so no choice is measured on the luck that made it."""

    TUNING, MEASURING, WATERFALL = 1, 2, 3

    def first_frame(self, symbols: int) -> int:
        return (4 * symbols + self) << 36


@dataclass(frozen=True, eq=False)
class Strata:
    """`edges` are the lowest levels of all strata but the first. `shares` are rough, and only steer."""

    symbols: int
    edges: np.ndarray
    shares: np.ndarray

    def allot(self, frames: int, seen: Sample | None = None, had: np.ndarray | None = None) -> np.ndarray:
        """How many of `frames` each stratum gets, without taking any of those that it `had`.

        Neyman's rule gives them to strata whose outcomes scatter. The others are still watched: each is taken
        to scatter half as much as its neighbours, and at least as much as keeps a surprise small.
        """
        spreads = 1 / np.sqrt(self.shares)
        if seen:
            rates = seen.rates.mean(axis=0)
            distances = np.abs(np.arange(len(rates))[:, None] - np.arange(len(rates)))
            spreads = (np.sqrt(rates * (1 - rates)) / 2.0**distances).max(axis=1)
            spreads = np.maximum(spreads, math.sqrt(5 * SURPRISES / frames))
        ideal = frames * self.shares * np.minimum(spreads / (self.shares @ spreads), MOST_SORTED)
        had = np.full(len(ideal), LEAST_COUNT) if had is None else had
        lacking = np.maximum(ideal - had, 0)
        return had + (lacking * np.clip((frames - had.sum()) / max(lacking.sum(), 1), 0, 1)).astype(int)


def find_strata(symbols: int, target_bler: float, max_frames: int) -> Steps[Strata]:
    """From the channels of the first frames for tuning."""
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
    """The frames of one use, as far as they have been sorted."""

    def __init__(self, strata: Strata, use: Use) -> None:
        self.strata, self.use = strata, use
        self._members = [np.empty(0, np.int64) for _ in strata.shares]

    @property
    def sizes(self) -> np.ndarray:
        return np.array([len(members) for members in self._members])

    def first(self, counts: np.ndarray) -> np.ndarray:
        """The first frames of each stratum, so that all who decode some share as many as can be."""
        return np.concatenate([own[:count] for own, count in zip(self._members, counts, strict=True)])

    def grow(self, more: int) -> Steps[None]:
        start = self.use.first_frame(self.strata.symbols) + int(self.sizes.sum())
        (levels,) = yield [Sort(self.strata.symbols, range(start, start + more))]
        strata = np.searchsorted(self.strata.edges, levels, "right")
        for number, members in enumerate(self._members):
            self._members[number] = np.concatenate([members, start + np.flatnonzero(strata == number)])

    def grow_to(self, counts: np.ndarray) -> Steps[None]:
        """Until each stratum has that many."""
        while (lacking := ((counts - self.sizes) / self.strata.shares).max()) > 0:
            yield from self.grow(256 * math.ceil((lacking + self.sizes.sum() / 16) / 256))
