"""A high-speed train that passes a row of radio heads, placed as in TS 38.521-4 B.3.3."""

from dataclasses import dataclass

import numpy as np

from ddsense.channel.frame_paths import FramePaths, Scattering, scattering_of

HEADS_APART_M, FROM_TRACK_M = 700.0, 150.0
_LIGHT_M_PER_S = 299_792_458.0
_POSITIONS = 4096  # for the mean over the track


@dataclass(frozen=True)
class Train:
    """Generates the paths of a train at a random position, with a line of sight to the nearest `heads` radio
    heads.

    The paths' phases are random too, since they go through a cycle within a wavelength of travel.
    """

    heads: int
    antennas: int

    def draw(self, rng: np.random.Generator, frames: int, nu_max_hz: float) -> FramePaths:
        delays_s, cosines, powers = self._at(rng.random(frames))
        phases = rng.random((self.antennas, frames, self.heads)).swapaxes(0, 1)
        gains = np.sqrt(powers)[:, None] * np.exp(2j * np.pi * phases)
        return FramePaths(gains, delays_s, nu_max_hz * cosines)

    def scattering(self) -> Scattering:
        return scattering_of(*self._at(np.linspace(0, 1, _POSITIONS)))

    def _at(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the paths' delays in seconds, Doppler shifts as fractions of ν_max, and powers, each
        [positions, heads], for the train at each of `positions`.

        A position is the train's distance along the track, from 0 to 1 in units of the distance between
        neighbouring radio heads. There is one path from each of the nearest heads.
        """
        ahead = HEADS_APART_M * (np.arange(self.heads) + 1 - self.heads / 2 - positions[:, None])
        distances = np.hypot(ahead, FROM_TRACK_M)
        delays_s = (distances - distances.min(axis=1, keepdims=True)) / _LIGHT_M_PER_S
        return delays_s, ahead / distances, distances**-2 / np.sum(distances**-2, axis=1, keepdims=True)
