"""A channel whose frames are drawn from a file of propagation paths, and scaled to unit in-band power."""

from functools import cached_property

import numpy as np

from ddsense.channel import path_warnings
from ddsense.channel.band_power import band_powers
from ddsense.channel.frame_paths import FramePaths, Scattering, scattering_of
from ddsense.channel.path_arrays import FileContent
from ddsense.channel.waveform import Waveform

_SAMPLED_FRAMES = 256  # the most that the warnings examine
_LEAST_IN_BAND = 1e-10  # of the sum of the paths' powers; below it, paths cancel and only rounding remains
_TINY = np.finfo(float).tiny


class PathSet:
    """Draws each frame's propagation paths from a user's file, for the file's first `antennas` antennas.

    Frames with no path at any of these antennas are skipped. If `by_frame` is true, each frame is scaled to a
    power of 1. Otherwise all frames are scaled by one factor, to a mean power of 1. The attribute `powers`
    holds the sum of each frame's path powers, averaged over the antennas, before any scaling.
    """

    def __init__(self, content: FileContent, antennas: int, by_frame: bool) -> None:
        if antennas > (given := content.paths.gains.shape[1]):
            raise ValueError(f"rx_antennas is {antennas}, and the file has gains for {given}")
        self.content, self._by_frame = content, by_frame
        self.paths = content.paths._replace(gains=content.paths.gains[:, :antennas])
        self.powers = self._unscaled_powers().sum(axis=1)
        self._frames = np.flatnonzero(self.powers)
        if not len(self._frames):
            raise ValueError(f"rx_antennas is {antennas}, and all the file's gains for so many are 0")
        scaled_from = self.powers if by_frame else self.powers[self._frames].mean()
        self._scales = np.where(self.powers, scaled_from, np.inf) ** -0.5
        self._scattering = scattering_of(*self.paths[1:], path_powers := self.path_powers())
        shifts_hz = self.paths.dopplers_hz[path_powers > 0]
        self.shift_range_hz = float(shifts_hz.min()), float(shifts_hz.max())
        self._mean_band_powers: dict[tuple[Waveform, int], float] = {}
        self._band_warnings: dict[Waveform, list[str]] = {}

    def draw(self, rng: np.random.Generator, frames: int, nu_max_hz: float) -> FramePaths:
        """Returns the paths of `frames` frames that are drawn from the file at random.

        They are drawn with replacement, so that they are independent, as the confidence intervals assume.
        """
        return self._scaled(self._frames[rng.integers(len(self._frames), size=frames)])

    def scattering(self) -> Scattering:
        return self._scattering

    def path_powers(self) -> np.ndarray:
        """Returns each path's power averaged over the antennas, [frames, paths], normalised as in `draw`.

        The powers sum to 1 in each frame, or on average over the file's frames.
        """
        return self._unscaled_powers() * self._scales[:, None] ** 2

    def _unscaled_powers(self) -> np.ndarray:
        return np.square(np.abs(self.paths.gains), dtype=float).mean(axis=1)

    def band_scales(self, drawn: FramePaths, waveform: Waveform, symbols: int) -> np.ndarray:
        """Returns the factors, [frames], by which to multiply the gains of `drawn` for an in-band power of 1.

        The power is averaged over the carriers, the antennas and `symbols` symbols. If this set normalises
        each frame (`by_frame`), each gets its own factor. Otherwise all get the same factor, which makes the
        mean power of the whole file 1.
        """
        if self._by_frame:
            powers = band_powers(drawn, waveform, symbols).mean(axis=1)
        else:
            if (waveform, symbols) not in self._mean_band_powers:
                self._mean_band_powers[waveform, symbols] = self._band_powers(waveform, symbols).mean()
            powers = np.full(len(drawn.gains), self._mean_band_powers[waveform, symbols])
        return np.maximum(powers, _LEAST_IN_BAND) ** -0.5

    def antenna_powers(self, waveform: Waveform) -> np.ndarray:
        """Returns the in-band power of each frame's first symbol at each antenna, [frames, antennas], scaled
        to a mean of 1.
        """
        if self.paths.gains.shape[1] == 1:
            return np.ones((len(self._frames), 1))
        powers = self._band_powers(waveform, 1)
        powers = np.where(self.paths.gains[self._frames].any(axis=2), np.maximum(powers, _TINY), 0)
        return powers / powers.mean(axis=1 if self._by_frame else None, keepdims=True)

    def _band_powers(self, waveform: Waveform, symbols: int) -> np.ndarray:
        powers = band_powers(self.paths, waveform, symbols) * self._scales[:, None] ** 2
        return powers[self._frames]

    def _scaled(self, frames: np.ndarray) -> FramePaths:
        gains, delays_s, dopplers_hz = (values[frames] for values in self.paths)
        return FramePaths(gains * self._scales[frames, None, None], delays_s, dopplers_hz)

    def warnings(self, waveform: Waveform, nu_max_hz: float) -> list[str]:
        if waveform not in self._band_warnings:
            self._band_warnings[waveform] = [
                *path_warnings.of_antennas(self.antenna_powers(waveform)),
                *path_warnings.of_band(self._sample, waveform.bandwidth_hz),
                *path_warnings.of_delays(self._sample, self._scattering, waveform),
            ]
        return [
            *self._file_warnings,
            *self._band_warnings[waveform],
            *path_warnings.of_dopplers(max(map(abs, self.shift_range_hz)), nu_max_hz),
        ]

    @cached_property
    def _sample(self) -> FramePaths:
        return self._scaled(self._frames[:: -(-len(self._frames) // _SAMPLED_FRAMES)])

    @cached_property
    def _file_warnings(self) -> list[str]:
        return [
            *path_warnings.of_reading(self.content),
            *path_warnings.of_frames(self.powers, self._by_frame),
            *path_warnings.of_phases(self._sample),
        ]
