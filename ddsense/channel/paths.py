"""The random part of a batch's channels: each path's gain at each antenna, and how it moves."""

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.channel.geometry import shared_geometry
from ddsense.channel.profile import LINE_OF_SIGHT_DOPPLER, Channel, path_profile
from ddsense.channel.series import shift_coefficients, terms_needed
from ddsense.channel.waveform import Waveform

# The worst error of any sample's gain: 100 dB below the path, and typically float32's own rounding.
SERIES_TOLERANCE = 1e-5


class Paths:
    """`gains` is [frames, antennas, paths] at the start of a frame, and `dopplers_hz` [frames, paths].

    The same `seed` gives the same gains and angles at every ν_max.
    """

    def __init__(
        self,
        channel: Channel,
        waveform: Waveform,
        nu_max_hz: float,
        frames: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self._channel, self._waveform, self._profile = channel, waveform, path_profile(channel)
        profile = self._profile
        phases, angles, levels = np.random.default_rng(seed).random((3, frames, len(profile.powers)))
        fades = np.where(profile.line_of_sight | (channel.gains == "fixed"), 1.0, -np.log1p(-levels))
        gains = np.sqrt(profile.powers * fades) * np.exp(2j * np.pi * phases * (channel.model != "AWGN"))
        self.gains = gains[:, None]
        drawn = nu_max_hz * np.where(profile.line_of_sight, LINE_OF_SIGHT_DOPPLER, np.cos(2 * np.pi * angles))
        self.dopplers_hz = np.where(np.isnan(profile.fixed_dopplers_hz), drawn, profile.fixed_dopplers_hz)

    def fading(self, symbols: int) -> Fading:
        waveform, doppler_bins = self._waveform, self.dopplers_hz * self._waveform.symbol_s
        terms = min(terms_needed(float(np.abs(doppler_bins).max()), SERIES_TOLERANCE), waveform.carriers)
        starts = np.arange(symbols)[:, None] * (waveform.symbol_s + waveform.prefix_s)
        turns = np.exp(2j * np.pi * self.dopplers_hz[:, None] * (starts - self._profile.delays_s))
        series = shift_coefficients(doppler_bins, waveform.carriers, terms)
        coefficients = (self.gains[:, :, None] * turns[:, None])[..., None] * series[:, None, None]
        return Fading(shared_geometry(self._channel, waveform, terms), coefficients.astype(np.complex64))
