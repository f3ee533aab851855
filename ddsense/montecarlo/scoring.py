"""Measures the error of channel estimates against the true channel, for the normalised MSE (NMSE).

Each form of estimate covers only a part of the channel matrix H, such as its diagonal. The energy of H
outside that part counts as error in `full_error`.
"""

import math
from typing import NamedTuple

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.kernels.arrays import plain
from ddsense.kernels.energy import error_and_energy
from ddsense.receivers.estimates import Estimate, SeriesEstimate, TapEstimate
from ddsense.schemes.base import Scheme, probe


class Score(NamedTuple):
    """Holds a channel estimate's error energy and the true channel's energy, per element, for each frame.

    `error` and `reference` cover what was estimated, and the `full_` pair the whole channel matrix. `taps` is
    the number of delay-Doppler taps that the estimate kept, or 0 for other forms of estimate.
    """

    error: np.ndarray
    reference: np.ndarray
    full_error: np.ndarray
    full_reference: np.ndarray
    taps: np.ndarray | int = 0


class Scorer:
    """Measures the error of one scheme's channel estimates.

    Carriers and symbols on which nothing is sent do not count.
    """

    def __init__(self, scheme: Scheme) -> None:
        on_data = scheme.place(probe(scheme.data_elements))[0] != 0
        used = on_data | (scheme.pilots() != 0)
        self._shape, self._used = used.shape, (used.any(axis=1), used.any(axis=0))
        self._is_whole = all(marks.all() for marks in self._used)
        on_data = on_data[np.ix_(*self._used)]
        self._on_data = None if on_data.all() else on_data.ravel()

    def __call__(self, estimate: Estimate, fading: Fading, frames: np.ndarray) -> Score:
        """Returns the error and true energy for `estimate`, whose rows are these `frames` of the batch."""
        if isinstance(estimate, TapEstimate):
            return _on_support(estimate, fading, frames)
        if isinstance(estimate, SeriesEstimate):
            return self._on_elements(estimate.terms, fading.terms, fading, frames, are_gains=False)
        shape, single = (len(frames), fading.antennas, *self._shape), (len(frames), *self._shape)
        gains = np.asarray(estimate)
        if gains.shape != shape and not (fading.antennas == 1 and gains.shape == single):
            raise ValueError(
                f"the estimate must have the shape {single if gains.ndim < 4 and shape[1] == 1 else shape}, "
                f"not {gains.shape}"
            )
        # A symbol's terms start with its diagonal.
        truth = fading.terms if self._shape[0] == 1 else fading.diagonal[..., None, :]
        return self._on_elements(gains.reshape(shape)[..., None, :], truth, fading, frames, are_gains=True)

    def _on_elements(
        self, estimate: np.ndarray, truth: np.ndarray, fading: Fading, frames: np.ndarray, are_gains: bool
    ) -> Score:
        """Returns the error energy and the true energy of a channel estimate that is given by carrier.

        `estimate` and `truth` are [frames, antennas, symbols, terms, K], where the terms are a gain's
        polynomial coefficients in time within a symbol. If they are one-tap gains (`are_gains`), the error
        (NMSE) is taken on the data elements only.
        """

        def means(estimate: np.ndarray, truth: np.ndarray, marks: np.ndarray | None) -> np.ndarray:
            symbols, _, carriers = estimate.shape[2:]
            elements = carriers * (symbols if are_gains else 1)
            sums = _sums(estimate, truth, 2 if are_gains else 3, frames, marks)
            return sums / np.repeat([elements, elements if marks is None else marks.sum()], 2)[:, None]

        energy, marks = fading.energy[frames], self._on_data if are_gains else None
        if self._is_whole:
            return _with_residual(means(estimate, truth, marks), energy)
        symbols, carriers = self._used
        used = means(estimate[:, :, symbols][..., carriers], truth[:, :, symbols][..., carriers], marks)
        return _with_residual(used, energy - means(estimate, truth, None)[1] + used[1])


def _on_support(estimate: TapEstimate, fading: Fading, frames: np.ndarray) -> Score:
    """Returns the error energy and the true energy of a delay-Doppler estimate, on the taps that it kept.

    The paper takes its NMSE on the same taps, its support S.
    """
    (k_min, k_max, l_max), taps, kept = estimate.support, estimate.taps, estimate.kept
    truth = fading.taps(range(k_min, k_max + 1), range(-l_max, l_max + 1))
    if kept is None:
        sums, count = _sums(taps, truth, 3, frames), np.array(estimate.support.size)
    else:
        sums, count = _sums(taps, truth[frames] * kept, 3, np.arange(len(frames))), kept.sum(axis=(-2, -1))
    return _with_residual(sums, fading.energy[frames])._replace(taps=count.ravel())


def _with_residual(sums: np.ndarray, energy: np.ndarray) -> Score:
    """Returns a channel estimate's error energies, on what it covers and on the whole channel.

    `sums` is the error and true energies from `_sums`, and `energy` is the whole channel's. The residual
    energy, which the estimate does not cover, is added to the full error.
    """
    return Score(sums[2], sums[3], sums[0] + np.maximum(energy - sums[1], 0), energy)


def _sums(
    estimate: np.ndarray, truth: np.ndarray, axes: int, frames: np.ndarray, marks: np.ndarray | None = None
) -> np.ndarray:
    """Returns the energies of a channel estimate's error and of the true channel, for each of `frames`.

    The result is [4, frames]: those two energies over all entries, and then over the entries in the mask
    `marks` alone. In `estimate` and `truth`, the axes from number `axes` onwards are flattened into a row.
    Energies are summed along a row, and averaged over a frame's rows. If the two arrays' rows differ in
    length, the shorter count as padded with zeros. `truth` has all the batch's frames, and `estimate` only
    those with the indices `frames`.
    """
    rows = math.prod(truth.shape[1:axes])
    estimate, truth = (plain(values).reshape(len(values), rows, -1) for values in (estimate, truth))
    weights = np.repeat(np.asarray([] if marks is None else marks, np.float32), 2)
    sums = error_and_energy(estimate, truth, frames, weights) / rows
    return sums[[0, 1, 0, 1]] if marks is None else sums
