"""What a stratified sample of frames says about a required TPNR, and what two of them say about a gain.

The BLER is the strata's failure rates, weighted by their shares of the pool. Its crossing of the target is
interpolated between two TPNRs on the probit scale. To first order that crossing is a weighted mean over the
frames too, so two schemes' errors can be subtracted frame by frame.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

BEYOND = 0.25  # of the step between the two TPNRs: how far outside them a crossing may lie
# Frames that went the other way, unseen, where a frame weighs most. Without them, a sample in which nothing
# failed or no frame told two schemes apart would claim to be exact.
SURPRISES = 1.0
SURE = 3.5  # standard errors, for a verdict that is looked for again and again


class Scatter(NamedTuple):
    """The errors of a weighted mean of outcomes."""

    by_stratum: np.ndarray  # from the strata's sizes in the pool; the sum of squares is their variance
    by_frame: np.ndarray  # the same from the frames that were decoded
    surprise: float  # the variance of SURPRISES

    @property
    def of_frames(self) -> float:
        """The variance that decoding more frames would lessen."""
        return float(self.by_frame @ self.by_frame) + self.surprise

    @property
    def variance(self) -> float:
        return float(self.by_stratum @ self.by_stratum) + self.of_frames


@dataclass(frozen=True, eq=False)
class Sample:
    """The first `counts` frames of each stratum of a pool, whose strata have these `sizes`.

    `failed` is [2, frames], at the two `tpnrs_db`, stratum by stratum. Each length of frame has its own pool.
    """

    symbols: int
    sizes: np.ndarray
    counts: np.ndarray
    tpnrs_db: tuple[float, float]
    failed: np.ndarray
    target_bler: float

    @cached_property
    def _shares(self) -> np.ndarray:
        return self.sizes / self.sizes.sum()

    @cached_property
    def rates(self) -> np.ndarray:
        """[2, strata]."""
        starts = np.cumsum(self.counts) - self.counts
        return np.add.reduceat(self.failed, starts, axis=1, dtype=int) / self.counts

    @cached_property
    def blers(self) -> np.ndarray:
        return self.rates @ self._shares

    @cached_property
    def _probits(self) -> np.ndarray:
        least = min(self.target_bler, 1 - self.target_bler) / 100
        return ndtri(self.blers.clip(least, 1 - least))

    @cached_property
    def fall(self) -> float:
        """From the lower TPNR to the higher, on the probit scale."""
        return float(self._probits[0] - self._probits[1])

    @property
    def step_db(self) -> float:
        return self.tpnrs_db[1] - self.tpnrs_db[0]

    @cached_property
    def tpnr_db(self) -> float:
        """Where the BLER crosses the target. NaN unless that is between the two TPNRs, or just beyond."""
        way = float(self._probits[0] - ndtri(self.target_bler)) / self.fall if self.fall > 0 else math.nan
        return self.tpnrs_db[0] + way * self.step_db if -BEYOND <= way <= 1 + BEYOND else math.nan

    @property
    def crosses(self) -> bool:
        return not math.isnan(self.tpnr_db)

    @cached_property
    def scatter(self) -> Scatter:
        """Of `tpnr_db`, in dB."""
        way = (self.tpnr_db - self.tpnrs_db[0]) / self.step_db
        return self._scatter(np.array([1 - way, way]) * self._probits_per_bler * self.step_db / self.fall)

    @cached_property
    def slope_doubt(self) -> float:
        """The relative variance of the slope, which turns errors of the BLER into dB."""
        return self._scatter(np.array([1, -1]) * self._probits_per_bler / self.fall).variance

    @property
    def drop_error(self) -> float:
        """The standard error of the difference between the two BLERs."""
        return self._scatter(np.array([1, -1])).variance ** 0.5

    @cached_property
    def outside(self) -> int:
        """1 if the BLER is surely above the target at the higher TPNR, −1 if surely below it at the lower."""
        end = int(self.blers[0] > self.target_bler)
        side = 2 * end - 1
        return side if not self.crosses and side * self.excess(end) > SURE else 0

    def excess(self, end: int) -> float:
        """Returns the BLER less the target in standard errors, at the lower TPNR (0) or the higher (1)."""
        return float(self.blers[end] - self.target_bler) / self._scatter(np.eye(2)[end]).variance ** 0.5

    @property
    def _probits_per_bler(self) -> np.ndarray:
        return math.sqrt(2 * math.pi) * np.exp(self._probits**2 / 2)

    def _scatter(self, factors: np.ndarray) -> Scatter:
        """Of `factors @ blers`."""
        means, counts, shares = factors @ self.rates, self.counts, self._shares
        weights = np.repeat(shares / np.sqrt(counts * np.maximum(counts - 1, 1)), counts)
        heaviest = (shares / counts).max() * max(abs(factors.sum()), *np.abs(factors))
        return Scatter(
            by_stratum=(means - means @ shares) * np.sqrt(shares / self.sizes.sum()),
            by_frame=(factors @ self.failed - np.repeat(means, counts)) * weights,
            surprise=float(SURPRISES * heaviest**2),
        )

    def among(self, other: "Sample") -> np.ndarray:
        """Marks the frames that `other` has too."""
        ends = np.cumsum(self.counts) - self.counts + other.counts
        return np.arange(self.counts.sum()) < np.repeat(ends, self.counts)


def variances(one: Sample, other: Sample | None = None) -> tuple[float, float]:
    """Of one's TPNR, or of the difference of two: the part of the pools, and that of the decoded frames."""
    parts = [each.scatter for each in (one, other) if each]
    if other is None or one.symbols != other.symbols:
        return sum(own.by_stratum @ own.by_stratum for own in parts), sum(own.of_frames for own in parts)
    a, b = parts
    shared = a.by_frame[one.among(other)] @ b.by_frame[other.among(one)]
    of_frames = a.of_frames + b.of_frames - 2 * shared - min(a.surprise, b.surprise)
    return float(np.sum((a.by_stratum - b.by_stratum) ** 2)), float(of_frames)


def half_width(confidence: float, one: Sample, other: Sample | None = None) -> float:
    """Of the interval of one's TPNR, or of a gain. As in Fieller's, a doubtful slope widens it."""
    z = float(ndtri((1 + confidence) / 2))
    sureness = 1 - z**2 * max(each.slope_doubt for each in (one, other) if each)
    return z * math.sqrt(sum(variances(one, other)) / sureness) if sureness > 0 else math.inf
