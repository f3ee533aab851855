"""Channel estimates against the true channel.

Each form of estimate spans a subspace of H. What lies outside it counts in full in `full_error`.
"""

from typing import NamedTuple

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.kernels.arrays import plain
from ddsense.kernels.energy import error_and_energy
from ddsense.receivers.estimates import Estimate, SeriesEstimate, TapEstimate


class Score(NamedTuple):
    """Energies a resource element, one value a frame."""

    error: np.ndarray
    reference: np.ndarray
    full_error: np.ndarray


def score(estimate: Estimate, pilots: np.ndarray, fading: Fading, frames: np.ndarray) -> Score:
    """`estimate` is of these `frames` of the batch."""
    if isinstance(estimate, TapEstimate):
        k_min, k_max, l_max = estimate.support
        truth = fading.taps(range(k_min, k_max + 1), range(-l_max, l_max + 1))
        return _score(estimate.taps, truth, 1, fading, frames)
    if isinstance(estimate, SeriesEstimate):
        return _score(estimate.terms, fading.terms, pilots.shape[1], fading, frames)
    return _score_gains(np.asarray(estimate), pilots, fading, frames)


def _score_gains(gains: np.ndarray, pilots: np.ndarray, fading: Fading, frames: np.ndarray) -> Score:
    """The NMSE is taken off the pilots, if possible."""
    truth = fading.diagonal
    shape, single = (len(frames), *truth.shape[1:]), (len(frames), *pilots.shape)
    if gains.shape != shape and not (truth.shape[1] == 1 and gains.shape == single):
        raise ValueError(
            f"the estimate must have the shape {single if gains.ndim < 4 and shape[1] == 1 else shape}, "
            f"not {gains.shape}"
        )
    gains, truth = (values.reshape(-1, shape[1], 1, pilots.size) for values in (gains, truth))
    everywhere = _score(gains, truth, pilots.size, fading, frames)
    off_pilots = np.flatnonzero(pilots == 0)
    if len(off_pilots) in (0, pilots.size):
        return everywhere
    gains, truth = (values.take(off_pilots, axis=-1) for values in (gains, truth))
    return _score(gains, truth, len(off_pilots), fading, frames)._replace(full_error=everywhere.full_error)


def _score(estimate: np.ndarray, truth: np.ndarray, per: int, fading: Fading, frames: np.ndarray) -> Score:
    """Both are [frames, antennas, symbols, ...]. `truth` has all the batch's frames, and its rows may be
    shorter (the rest is 0) or longer than those of `estimate`."""
    rows = truth.shape[1] * truth.shape[2]
    estimate, truth = (plain(values).reshape(len(values), rows, -1) for values in (estimate, truth))
    error, reference = (energy / (per * rows) for energy in error_and_energy(estimate, truth, frames))
    return Score(error, reference, error + np.maximum(fading.energy[frames] - reference, 0))
