"""The random part of a batch's channels: each path's gain at each antenna, and how it moves."""

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.channel.frame_paths import FramePaths
from ddsense.channel.geometry import Geometry, isi_share, shared_geometry
from ddsense.channel.jakes import jakes_weights
from ddsense.channel.noise import gaussians
from ddsense.channel.profile import Channel, path_generator, path_profile, path_set
from ddsense.channel.responses import phasors
from ddsense.channel.series import shift_coefficients, terms_needed
from ddsense.channel.waveform import Waveform
from ddsense.kernels.arrays import plain

# The worst error of any sample's gain: 100 dB below the path, and typically float32's own rounding.
SERIES_TOLERANCE = 1e-5


class Paths:
    """`gains` is [frames, antennas, paths] at the start of a frame, and `dopplers_hz` [frames, paths].
    `delays_s` is [paths] where all frames share them, or else [frames, paths].

    Each of the `seeds` draws a batch of `frames` frames. It gives the same draws at every ν_max, and the same
    first antennas however many there are. A model's path arrives at all antennas from one angle, with
    independent gains. A file's `gains` have powers that sum to 1, and `fading` scales them to the band.
    """

    def __init__(
        self,
        channel: Channel,
        waveform: Waveform,
        nu_max_hz: float,
        frames: int,
        *seeds: np.random.SeedSequence,
    ) -> None:
        self._channel, self._waveform, self._nu_max_hz = channel, waveform, nu_max_hz
        self._batch_frames, self._seeds = frames, seeds
        self._sizes_by_length: dict[int, np.ndarray] = {}
        self._profile, streams = path_profile(channel), [np.random.default_rng(seed) for seed in seeds]
        if maker := path_generator(channel):
            batches = (maker.draw(stream, frames, nu_max_hz) for stream in streams)
            self._drawn = FramePaths(*map(np.concatenate, zip(*batches, strict=True)))
            gains, self.delays_s, self.dopplers_hz = self._drawn
            self._sizes, self._phases = np.abs(gains), np.angle(gains) / (2 * np.pi)
            self._spread = np.zeros(gains.shape[2], bool)
        else:
            self._draw_from_profile(streams)
        self.dopplers_hz = self.dopplers_hz + channel.frequency_offset_hz

    def _draw_from_profile(self, streams: list[np.random.Generator]) -> None:
        channel, profile, self.delays_s = self._channel, self._profile, self._profile.delays_s
        shape = channel.rx_antennas, 3, self._batch_frames, len(profile.powers)
        draws = np.concatenate([stream.random(shape) for stream in streams], axis=2)
        phases, angles, levels = draws.transpose(1, 2, 0, 3)
        fades = np.where(profile.fades, -np.log1p(-levels), 1.0)
        self._sizes, self._phases = np.sqrt(profile.powers * fades), phases * (channel.model != "AWGN")
        cosines = np.where(np.isnan(profile.cosines), np.cos(2 * np.pi * angles[:, 0]), profile.cosines)
        follows = np.isnan(profile.fixed_dopplers_hz)
        self.dopplers_hz = np.where(follows, self._nu_max_hz * cosines, profile.fixed_dopplers_hz)
        # These have a whole spectrum in place of their one shift.
        self._spread = follows & profile.fades & (channel.doppler_spectrum == "jakes")

    @property
    def gains(self) -> np.ndarray:
        return self._sizes * np.exp(2j * np.pi * self._phases)

    def _sizes_in(self, symbols: int) -> np.ndarray:
        """Return the gains' magnitudes for frames of this length. A model's random phases need no scaling."""
        if self._channel.file and symbols not in self._sizes_by_length:
            scales = path_set(self._channel).band_scales(self._drawn, self._waveform, symbols)
            self._sizes_by_length[symbols] = self._sizes * scales[:, None, None]
        return self._sizes_by_length.get(symbols, self._sizes)

    def fading(self, symbols: int, first: int = 0, frames: slice | np.ndarray = slice(None)) -> Fading:
        """The channels of these frames in `symbols` symbols, from `first` symbols after their start on.

        Frames that are picked by an array make a batch each.
        """
        waveform, dopplers_hz = self._waveform, self.dopplers_hz[frames]
        fastest = self._channel.max_doppler_hz(self._nu_max_hz) * waveform.symbol_s
        terms = min(terms_needed(fastest, SERIES_TOLERANCE), waveform.carriers)
        if self.delays_s.ndim == 1:
            delays_s, geometry = self.delays_s, shared_geometry(self._channel, waveform, terms)
        else:
            delays_s, geometry = self.delays_s[frames, None], Geometry(self.delays_s[frames], waveform, terms)
        if self._spread.all():
            coefficients = self._with_spectrum(symbols, first, terms, frames)
        else:
            turns = dopplers_hz[:, None] * (waveform.middles_s(first, symbols)[:, None] - delays_s)
            sizes = self._sizes_in(symbols)[frames, :, None]
            gains = _polar(sizes, self._phases[frames, :, None] + turns[:, None])
            series = shift_coefficients(dopplers_hz * waveform.symbol_s, fastest, waveform.carriers, terms)
            coefficients = gains[..., None] * series[:, None, None].astype(np.complex64)
            if self._spread.any():
                spread = self._with_spectrum(symbols, first, terms, frames)
                coefficients = np.where(self._spread[:, None], spread, coefficients)
        together = min(self._batch_frames, len(coefficients)) if isinstance(frames, slice) else 1
        return Fading(geometry, plain(coefficients), together, isi_share(self._channel, waveform))

    def one_taps(self, symbols: int, symbol_step: int, carrier_step: int) -> np.ndarray:
        """A rough and cheap `Fading.diagonal`, on every few symbols and carriers."""
        waveform, taken = self._waveform, slice(symbol_step // 2, symbols, symbol_step)
        delays_s = self.delays_s[..., None, :]
        turns = self.dopplers_hz[:, None] * (waveform.middles_s(0, symbols)[taken, None] - delays_s)
        gains = _polar(self._sizes_in(symbols)[:, :, None], self._phases[:, :, None] + turns[:, None])
        if self._spread.any():
            gains = np.where(
                self._spread, self._with_spectrum(symbols, 0, 1, slice(None))[:, :, taken, :, 0], gains
            )
        carriers = np.arange(carrier_step // 2, waveform.carriers, carrier_step)
        ramps = phasors(-self.delays_s[..., None] / waveform.symbol_s * carriers)
        rows = gains.reshape(*ramps.shape[:-2], -1, gains.shape[-1])
        return (rows @ ramps).reshape(*gains.shape[:3], -1)

    def _with_spectrum(self, symbols: int, first: int, terms: int, frames: slice | np.ndarray) -> np.ndarray:
        """Every path's series under Jakes' spectrum, [frames, antennas, symbols, paths, terms]."""
        offset_hz = self._channel.frequency_offset_hz
        weights = jakes_weights(self._waveform, self._nu_max_hz, first, symbols, terms, offset_hz)
        numbers, (antennas, paths) = np.arange(len(self._sizes))[frames].tolist(), self._sizes.shape[1:]
        words = np.empty((len(numbers), antennas, len(weights), paths), np.uint64)
        for row, antenna in np.ndindex(words.shape[:2]):
            # A stream each, so that more draws of one move no other's.
            batch, frame = divmod(numbers[row], self._batch_frames)
            key = (*self._seeds[batch].spawn_key, frame, antenna)
            stream = np.random.PCG64(np.random.SeedSequence(self._seeds[batch].entropy, spawn_key=key))
            words[row, antenna] = stream.random_raw(words.shape[2:])
        draws = gaussians(words) * np.sqrt(self._profile.powers, dtype=np.float32)
        draws[:, :, 0] = _polar(self._sizes[frames], self._phases[frames])
        series = draws.swapaxes(2, 3) @ weights.reshape(len(weights), -1)
        return series.reshape(len(numbers), antennas, paths, symbols, terms).swapaxes(2, 3)


def _polar(sizes: np.ndarray, turns: np.ndarray) -> np.ndarray:
    return (sizes * phasors(turns)).astype(np.complex64)
