"""Paths whose delays differ from frame to frame, as a high-speed train's or a file's do."""

from typing import NamedTuple, Protocol

import numpy as np

_DELAY_CELLS, _DOPPLER_CELLS = 256, 16


class FramePaths(NamedTuple):
    """Holds the gains, delays and Doppler shifts of each frame's paths. Unused paths are 0 in all three."""

    gains: np.ndarray  # [frames, antennas, paths], at the start of the frame
    delays_s: np.ndarray  # [frames, paths]
    dopplers_hz: np.ndarray  # [frames, paths]


class Scattering(NamedTuple):
    """Holds a channel's scattering function: the mean power in each occupied bin of delay and Doppler, with
    the bin's power-weighted mean delay and shift. Each array is [bins], and the powers sum to 1.
    """

    delays_s: np.ndarray
    dopplers: np.ndarray
    powers: np.ndarray


class PathGenerator(Protocol):
    """A path generator draws all the paths of each frame, delays included."""

    def draw(self, rng: np.random.Generator, frames: int, nu_max_hz: float) -> FramePaths:
        """Returns the paths of independent frames, whose powers at an antenna sum to 1 on average."""

    def scattering(self) -> Scattering:
        """Returns the scattering function: the mean power over delay and Doppler shift.

        A high-speed train's shifts are given as fractions of the maximum Doppler shift ν_max. The shifts of a
        file of paths are in Hz.
        """


def scattering_of(delays_s: np.ndarray, dopplers: np.ndarray, powers: np.ndarray) -> Scattering:
    """Returns the scattering function of these paths, by binning their powers over delay and Doppler.

    The three arrays have the same shape, with an entry for each path. Each bin lies at the power-weighted
    mean delay and shift of its paths, except that the largest delay and the largest shift are kept exactly.
    """
    delays_s, dopplers, powers = (values[powers > 0] for values in (delays_s, dopplers, powers))
    last, fastest = delays_s.max(), np.abs(dopplers).max()
    rows = (delays_s / (last or 1) * _DELAY_CELLS).astype(np.int32)
    columns = (dopplers / (fastest or 1) * _DOPPLER_CELLS).astype(np.int32)
    cells = rows * (width := 2 * _DOPPLER_CELLS + 1) + columns + _DOPPLER_CELLS
    used = np.flatnonzero(total := np.bincount(cells, powers))
    delay, doppler = (np.bincount(cells, powers * axis)[used] / total[used] for axis in (delays_s, dopplers))
    return Scattering(
        np.where(used // width == _DELAY_CELLS, last, delay),
        np.where(np.isin(used % width, (0, width - 1)), np.copysign(fastest, doppler), doppler),
        total[used] / total.sum(),
    )
