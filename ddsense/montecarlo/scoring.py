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
    antennas, symbols = fading.antennas, len(pilots)
    shape, single = (len(frames), antennas, *pilots.shape), (len(frames), *pilots.shape)
    if gains.shape != shape and not (antennas == 1 and gains.shape == single):
        raise ValueError(
            f"the estimate must have the shape {single if gains.ndim < 4 and shape[1] == 1 else shape}, "
            f"not {gains.shape}"
        )
    truth = fading.terms if symbols == 1 else fading.diagonal  # a symbol's terms start with its diagonal
    off_pilots = np.ravel(pilots == 0)
    scored = off_pilots if 0 < np.count_nonzero(off_pilots) < pilots.size else None
    return _score(gains, truth.reshape(len(truth), antennas, 1, -1), pilots.size, fading, frames, scored)


def _score(
    estimate: np.ndarray,
    truth: np.ndarray,
    per: int,
    fading: Fading,
    frames: np.ndarray,
    scored: np.ndarray | None = None,
) -> Score:
    """Both are [frames, antennas, symbols, ...]. The NMSE covers the `scored` part of a row, or all of it.

    `truth` has all the batch's frames, and its rows may be shorter (the rest is 0) or longer.
    """
    rows = truth.shape[1] * truth.shape[2]
    estimate, truth = (plain(values).reshape(len(values), rows, -1) for values in (estimate, truth))
    marks = np.repeat(np.asarray([] if scored is None else scored, np.float32), 2)
    sums = error_and_energy(estimate, truth, frames, marks) / rows
    error, reference = sums[:2] / per
    full_error = error + np.maximum(fading.energy[frames] - reference, 0)
    if scored is not None:
        error, reference = sums[2:] / np.count_nonzero(scored)
    return Score(error, reference, full_error)
