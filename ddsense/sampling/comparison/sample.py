"""Estimates the SNR that meets the target BLER, and the variance of an SNR gain, by stratified sampling.

A pool of random channels is sorted into strata by how deeply they fade. The BLER is the mean of the strata's
failure rates, weighted by their shares of the pool. Its crossing of the target is interpolated between two
TPNRs (total SNRs) on the probit (inverse normal) scale. To first order that crossing is a weighted mean over
the frames too, so two schemes' errors can be subtracted frame by frame.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

BEYOND = 0.25  # of the step between the two TPNRs: how far outside them a crossing may lie
# The variance allows for this many unseen frames of the opposite outcome, at the largest weight. Otherwise a
# sample in which nothing failed, or no frame told two schemes apart, would claim to be exact.
PSEUDO_COUNT = 1.0
SIGNIFICANT = 3.5  # standard errors that count as significant; so many because the test is repeated


class VarianceComponents(NamedTuple):
    """Holds the parts of the variance of an estimate by stratified sampling, such as a BLER.

    A pool of random channels is grouped into strata by depth of fading, and some frames of each stratum are
    decoded. The sum of squares of `by_stratum` is the variance due to the pool's finite size, and that of
    `by_frame` is the variance due to decoding only some frames. `pseudo_variance` is an allowance for errors
    too rare to have been seen.
    """

    by_stratum: np.ndarray  # its sum of squares is the variance between strata, from the pool's finite size
    by_frame: np.ndarray  # its sum of squares is the variance within strata, from the decoded frames
    pseudo_variance: float  # the variance that PSEUDO_COUNT adds

    @property
    def of_frames(self) -> float:
        """Gives the part of the variance that decoding more frames would reduce."""
        return float(self.by_frame @ self.by_frame) + self.pseudo_variance

    @property
    def variance(self) -> float:
        return float(self.by_stratum @ self.by_stratum) + self.of_frames


@dataclass(frozen=True, eq=False)
class Sample:
    """Holds which frames failed at two TPNRs (total SNRs), and estimates the TPNR that meets the target BLER.

    The frames are a stratified sample: a pool of frames with random channels is sorted by depth of fading
    into groups (strata). Stratum i has `sizes[i]` frames, of which the first `counts[i]` are decoded.
    `failed` is [2, decoded frames], stratum after stratum. `symbols` is the frames' length, and samples of
    the same length come from the same pool.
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
        """Gives the share of failed frames at each of the two SNRs and in each stratum, [2, strata].

        A stratum is a group of channels that fade alike.
        """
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
    def probit_drop(self) -> float:
        """Gives how far the BLER drops from the lower SNR to the higher, on the inverse normal scale."""
        return float(self._probits[0] - self._probits[1])

    @property
    def step_db(self) -> float:
        return self.tpnrs_db[1] - self.tpnrs_db[0]

    @cached_property
    def tpnr_db(self) -> float:
        """Gives the TPNR (total SNR) at which the BLER crosses the target.

        It is interpolated on the probit (inverse normal) scale, and is NaN unless it lies between the
        sample's two TPNRs, or just beyond them.
        """
        drop = self.probit_drop
        fraction = float(self._probits[0] - ndtri(self.target_bler)) / drop if drop > 0 else math.nan
        return self.tpnrs_db[0] + fraction * self.step_db if -BEYOND <= fraction <= 1 + BEYOND else math.nan

    @property
    def crosses(self) -> bool:
        return not math.isnan(self.tpnr_db)

    @cached_property
    def components(self) -> VarianceComponents:
        """Gives the parts of the variance of the estimated required SNR, in dB², by the delta method."""
        fraction = (self.tpnr_db - self.tpnrs_db[0]) / self.step_db
        weights = np.array([1 - fraction, fraction])
        return self._components(weights * self._probits_per_bler * self.step_db / self.probit_drop)

    @cached_property
    def relative_slope_variance(self) -> float:
        """Gives the variance of the BLER curve's estimated slope, divided by the squared slope."""
        return self._components(np.array([1, -1]) * self._probits_per_bler / self.probit_drop).variance

    @property
    def drop_error(self) -> float:
        """Gives the standard error of the difference between the BLERs at the two SNRs."""
        return self._components(np.array([1, -1])).variance ** 0.5

    @cached_property
    def outside(self) -> int:
        """Tells whether the SNR that meets the target BLER lies outside the two simulated SNRs.

        It is 1 if that SNR is significantly above both, −1 if significantly below both, and otherwise 0.
        """
        end = int(self.blers[0] > self.target_bler)
        side = 2 * end - 1
        return side if not self.crosses and side * self.excess(end) > SIGNIFICANT else 0

    def excess(self, end: int) -> float:
        """Returns by how many standard errors the BLER exceeds the target BLER.

        `end` is 0 for the lower of the sample's two SNRs, and 1 for the higher.
        """
        return float(self.blers[end] - self.target_bler) / self._components(np.eye(2)[end]).variance ** 0.5

    @property
    def _probits_per_bler(self) -> np.ndarray:
        return math.sqrt(2 * math.pi) * np.exp(self._probits**2 / 2)

    def _components(self, factors: np.ndarray) -> VarianceComponents:
        """Returns the parts of the variance of `factors @ blers`, a weighted sum of the BLERs at two SNRs."""
        means, counts, shares = factors @ self.rates, self.counts, self._shares
        weights = np.repeat(shares / np.sqrt(counts * np.maximum(counts - 1, 1)), counts)
        heaviest = (shares / counts).max() * max(abs(factors.sum()), *np.abs(factors))
        return VarianceComponents(
            by_stratum=(means - means @ shares) * np.sqrt(shares / self.sizes.sum()),
            by_frame=(factors @ self.failed - np.repeat(means, counts)) * weights,
            pseudo_variance=float(PSEUDO_COUNT * heaviest**2),
        )

    def among(self, other: "Sample") -> np.ndarray:
        """Marks this sample's frames that `other`, a sample from the same pool of channels, has too."""
        ends = np.cumsum(self.counts) - self.counts + other.counts
        return np.arange(self.counts.sum()) < np.repeat(ends, self.counts)


def variances(one: Sample, other: Sample | None = None) -> tuple[float, float]:
    """Returns the variance in dB² of one sample's required SNR, or of the SNR gain between two samples.

    It comes in two parts: that from drawing a finite pool of channels, and that from decoding only some of
    them. Samples from one pool are paired frame by frame.
    """
    parts = [sample.components for sample in (one, other) if sample]
    if other is None or one.symbols != other.symbols:
        return sum(p.by_stratum @ p.by_stratum for p in parts), sum(p.of_frames for p in parts)
    a, b = parts
    shared = a.by_frame[one.among(other)] @ b.by_frame[other.among(one)]
    of_frames = a.of_frames + b.of_frames - 2 * shared - min(a.pseudo_variance, b.pseudo_variance)
    return float(np.sum((a.by_stratum - b.by_stratum) ** 2)), float(of_frames)


def half_width(confidence: float, one: Sample, other: Sample | None = None) -> float:
    """Returns the half-width in dB of the confidence interval of the SNR that meets the target BLER.

    With `other`, it is that of the SNR gain between the two samples. As in Fieller's interval, the
    uncertainty of the BLER curve's slope widens it.
    """
    z = float(ndtri((1 + confidence) / 2))
    fieller = 1 - z**2 * max(sample.relative_slope_variance for sample in (one, other) if sample)
    return z * math.sqrt(sum(variances(one, other)) / fieller) if fieller > 0 else math.inf
