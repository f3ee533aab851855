"""Paths whose delays, too, differ from frame to frame: those of a train, or of a file."""

from typing import NamedTuple, Protocol

import numpy as np

_DELAY_CELLS, _DOPPLER_CELLS = 256, 16


class FramePaths(NamedTuple):
    """An unused path has a gain, a delay and a shift of 0."""

    gains: np.ndarray  # [frames, antennas, paths], at the start of the frame
    delays_s: np.ndarray  # [frames, paths]
    dopplers_hz: np.ndarray  # [frames, paths]


class Scattering(NamedTuple):
    """The mean power in each cell of delay and Doppler that has any, and where in the cell it lies."""

    delays_s: np.ndarray
    dopplers: np.ndarray
    powers: np.ndarray


class Maker(Protocol):
    def draw(self, rng: np.random.Generator, frames: int, nu_max_hz: float) -> FramePaths:
        """Independent frames, whose paths' powers sum to 1 on average at an antenna."""

    def scattering(self) -> Scattering:
        """Shifts that follow ν_max are given as shares of it, and others in hertz."""


def scattering_of(delays_s: np.ndarray, dopplers: np.ndarray, powers: np.ndarray) -> Scattering:
    """Of arrays of one shape. The largest delay and shift get cells of their own, and so stay exact."""
    delays_s, dopplers, powers = (values[powers > 0] for values in (delays_s, dopplers, powers))
    last, fastest = delays_s.max(), np.abs(dopplers).max()
    rows = (delays_s / (last or 1) * _DELAY_CELLS).astype(np.int32)
    columns = (dopplers / (fastest or 1) * _DOPPLER_CELLS).astype(np.int32)
    cells = rows * (width := 2 * _DOPPLER_CELLS + 1) + columns + _DOPPLER_CELLS
    used = np.flatnonzero(total := np.bincount(cells, powers))
    delay, doppler = (np.bincount(cells, powers * each)[used] / total[used] for each in (delays_s, dopplers))
    return Scattering(
        np.where(used // width == _DELAY_CELLS, last, delay),
        np.where(np.isin(used % width, (0, width - 1)), np.copysign(fastest, doppler), doppler),
        total[used] / total.sum(),
    )
