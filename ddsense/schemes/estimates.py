"""The forms of a channel estimate, and how each is scored against the true channel.

A receiver only builds these. The Monte Carlo loop calls `score`, so the truth never reaches a receiver.
Each form spans a subspace of H, and what lies outside it counts in full as error of the whole relation.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.dd.ambiguity import Support
from ddsense.kernels.energy import error_and_energy, rows


class Score(NamedTuple):
    """Energies a carrier, one value a frame."""

    error: np.ndarray
    reference: np.ndarray
    full_error: np.ndarray


class Estimate(Protocol):
    def score(self, fading: Fading, frames: np.ndarray) -> Score: ...


def _score(estimate: np.ndarray, truth: np.ndarray, per: int, fading: Fading, frames: np.ndarray) -> Score:
    """`truth` has all the batch's frames, and may be shorter (the rest is 0) or longer than `estimate`."""
    error, reference = error_and_energy(rows(estimate), rows(truth), frames)
    return Score(
        error / per, reference / per, error / per + np.maximum(fading.energy[frames] - reference / per, 0)
    )


@dataclass(frozen=True)
class TapEstimate:
    """Delay-Doppler taps, [frames, Dopplers, delays]. Its NMSE is the paper's."""

    taps: np.ndarray
    support: Support

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        return _score(self.taps, fading.taps(self.support), 1, fading, frames)


@dataclass(frozen=True)
class OneTapEstimate:
    """One gain a resource element, [frames, symbols, K]. NMSE is taken off the pilots, if possible."""

    gains: np.ndarray
    pilots: np.ndarray

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        if self.gains.shape != (shape := (len(frames), *self.pilots.shape)):
            raise ValueError(f"the estimate must have the shape {shape}, not {self.gains.shape}")
        everywhere = _score(self.gains, fading.diagonal, self.pilots.size, fading, frames)
        on_data = np.flatnonzero(self.pilots == 0)
        if len(on_data) in (0, self.pilots.size):
            return everywhere
        gains, truth = (rows(values).take(on_data, axis=1) for values in (self.gains, fading.diagonal))
        return _score(gains, truth, len(on_data), fading, frames)._replace(full_error=everywhere.full_error)


@dataclass(frozen=True)
class SeriesEstimate:
    """Terms of a series in time, [frames, terms, K]. Its NMSE is taken over those terms."""

    terms: np.ndarray

    def score(self, fading: Fading, frames: np.ndarray) -> Score:
        return _score(self.terms, fading.terms, self.terms.shape[2], fading, frames)
