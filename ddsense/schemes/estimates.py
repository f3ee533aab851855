"""The forms of a channel estimate, and how each is scored against the true channel.

A receiver only builds these. The Monte Carlo loop calls `score`, so the truth never reaches a receiver.
Each form spans a subspace of H, and what lies outside it counts in full as error of the whole relation.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.dd.ambiguity import Support
from ddsense.kernels.energy import mean_power


class Score(NamedTuple):
    """Energies a carrier, one value a frame."""

    error: np.ndarray
    reference: np.ndarray
    full_error: np.ndarray


class Estimate(Protocol):
    def score(self, fading: Fading, frames: np.ndarray) -> Score: ...


def _score(estimate: np.ndarray, truth: np.ndarray, weight: int, energy: np.ndarray) -> Score:
    error, reference = mean_power(estimate - truth) * weight, mean_power(truth) * weight
    return Score(error, reference, error + np.maximum(energy - reference, 0))


@dataclass(frozen=True)
class TapEstimate:
    """Delay-Doppler taps, [frames, Dopplers, delays]. Its NMSE is the paper's."""

    taps: np.ndarray
    support: Support

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        return _score(self.taps, fading.taps(self.support)[frames], self.support.size, fading.energy[frames])


@dataclass(frozen=True)
class OneTapEstimate:
    """One gain a resource element, [frames, symbols, K]. Its NMSE is taken where `pilots` is 0, if anywhere."""

    gains: np.ndarray
    pilots: np.ndarray

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        truth = fading.diagonal[frames]
        if self.gains.shape != truth.shape:
            raise ValueError(f"the estimate must have the shape {truth.shape}, not {self.gains.shape}")
        everywhere = _score(self.gains, truth, 1, fading.energy[frames])
        on_data = np.flatnonzero(self.pilots == 0)
        if len(on_data) in (0, self.pilots.size):
            return everywhere
        gains, truth = (
            values.reshape(len(frames), -1).take(on_data, axis=1) for values in (self.gains, truth)
        )
        return Score(mean_power(gains - truth), mean_power(truth), everywhere.full_error)


@dataclass(frozen=True)
class SeriesEstimate:
    """Terms of a series in time, [frames, terms, K]. Its NMSE is taken over those terms."""

    terms: np.ndarray

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        count = self.terms.shape[1]
        truth = fading.terms[frames, :count]
        if count > fading.term_count:
            truth = np.pad(truth, ((0, 0), (0, count - fading.term_count), (0, 0)))
        return _score(self.terms, truth, count, fading.energy[frames])
