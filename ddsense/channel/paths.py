"""The random draws of a batch's channels: each path's gain at each antenna, and its Doppler shift."""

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
    """Draws and holds the random paths of some frames: their gains, delays and Doppler shifts.

    `gains` is [frames, antennas, paths] at the start of a frame, and `dopplers_hz` is [frames, paths].
    `delays_s` is [paths] where all frames share the delays, or else [frames, paths].

    Each of the `seeds` draws a batch of `frames` frames. The random numbers do not depend on `nu_max_hz`, and
    adding antennas leaves the draws of the earlier antennas unchanged. In a built-in channel model, a path
    has the same Doppler shift at all antennas, but independent gains. For a file of paths, `gains` is
    normalised by the sum of the paths' powers, whereas the channels from `fading()` are normalised by the
    in-band power.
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
        self._magnitudes_by_length: dict[int, np.ndarray] = {}
        self._profile, streams = path_profile(channel), [np.random.default_rng(seed) for seed in seeds]
        if generator := path_generator(channel):
            batches = (generator.draw(stream, frames, nu_max_hz) for stream in streams)
            self._drawn = FramePaths(*map(np.concatenate, zip(*batches, strict=True)))
            gains, self.delays_s, self.dopplers_hz = self._drawn
            self._magnitudes, self._phases = np.abs(gains), np.angle(gains) / (2 * np.pi)
            self._is_jakes = np.zeros(gains.shape[2], bool)
        else:
            self._draw_from_profile(streams)
        self.dopplers_hz = self.dopplers_hz + channel.frequency_offset_hz

    def _draw_from_profile(self, streams: list[np.random.Generator]) -> None:
        channel, profile, self.delays_s = self._channel, self._profile, self._profile.delays_s
        shape = channel.rx_antennas, 3, self._batch_frames, len(profile.powers)
        draws = np.concatenate([stream.random(shape) for stream in streams], axis=2)
        phases, angles, levels = draws.transpose(1, 2, 0, 3)
        fades = np.where(profile.fades, -np.log1p(-levels), 1.0)
        self._magnitudes, self._phases = np.sqrt(profile.powers * fades), phases * (channel.model != "AWGN")
        cosines = np.where(np.isnan(profile.cosines), np.cos(2 * np.pi * angles[:, 0]), profile.cosines)
        follows = np.isnan(profile.fixed_dopplers_hz)
        self.dopplers_hz = np.where(follows, self._nu_max_hz * cosines, profile.fixed_dopplers_hz)
        # These paths have Jakes' spectrum in place of a single Doppler shift.
        self._is_jakes = follows & profile.fades & (channel.doppler_spectrum == "jakes")

    @property
    def gains(self) -> np.ndarray:
        return self._magnitudes * np.exp(2j * np.pi * self._phases)

    def _scaled_magnitudes(self, symbols: int) -> np.ndarray:
        """Returns the gains' magnitudes, scaled to an in-band power of 1 over frames of `symbols` symbols.

        Only paths from a file are scaled, since they may add coherently. The paths of a built-in channel
        model have independent random phases, so their mean in-band power is already 1.
        """
        if self._channel.file and symbols not in self._magnitudes_by_length:
            scales = path_set(self._channel).band_scales(self._drawn, self._waveform, symbols)
            self._magnitudes_by_length[symbols] = self._magnitudes * scales[:, None, None]
        return self._magnitudes_by_length.get(symbols, self._magnitudes)

    def fading(self, symbols: int, first: int = 0, frames: slice | np.ndarray = slice(None)) -> Fading:
        """Returns the channels of `frames` over `symbols` symbols, starting at symbol number `first`.

        `frames` is a slice or an array of indices. With an array, each frame is computed on its own, and the
        symbol that causes ISI at its start is by default its own last symbol, not another frame's.
        """
        waveform = self._waveform
        fastest = self._channel.max_doppler_hz(self._nu_max_hz) * waveform.symbol_s
        terms = min(terms_needed(fastest, SERIES_TOLERANCE), waveform.carriers)
        if self.delays_s.ndim == 1:
            geometry = shared_geometry(self._channel, waveform, terms)
        else:
            geometry = Geometry(self.delays_s[frames], waveform, terms)
        if self._is_jakes.all():
            coefficients = self._jakes_series(symbols, first, terms, frames)
        else:
            gains = self._gains_at(waveform.middles_s(first, symbols), symbols, frames)
            shifts = self.dopplers_hz[frames] * waveform.symbol_s
            series = shift_coefficients(shifts, fastest, waveform.carriers, terms)
            coefficients = gains[..., None] * series[:, None, None].astype(np.complex64)
            if self._is_jakes.any():
                jakes = self._jakes_series(symbols, first, terms, frames)
                coefficients = np.where(self._is_jakes[:, None], jakes, coefficients)
        together = min(self._batch_frames, len(coefficients)) if isinstance(frames, slice) else 1
        return Fading(geometry, plain(coefficients), together, isi_share(self._channel, waveform))

    def one_taps(self, symbols: int, symbol_step: int, carrier_step: int) -> np.ndarray:
        """Returns a cheap approximation of the one-tap channel, on every `symbol_step`-th symbol and every
        `carrier_step`-th carrier, [frames, antennas, symbols taken, carriers taken].

        It ignores ISI, and a single Doppler shift's rotation within a symbol. It serves to sort frames by the
        depth of their fades, for stratified sampling.
        """
        waveform, taken = self._waveform, slice(symbol_step // 2, symbols, symbol_step)
        gains = self._gains_at(waveform.middles_s(0, symbols)[taken], symbols, slice(None))
        if self._is_jakes.any():
            jakes = self._jakes_series(symbols, 0, 1, slice(None))[:, :, taken, :, 0]
            gains = np.where(self._is_jakes, jakes, gains)
        carriers = np.arange(carrier_step // 2, waveform.carriers, carrier_step)
        ramps = phasors(-self.delays_s[..., None] / waveform.symbol_s * carriers)
        rows = gains.reshape(*ramps.shape[:-2], -1, gains.shape[-1])
        return (rows @ ramps).reshape(*gains.shape[:3], -1)

    def _gains_at(self, times_s: np.ndarray, symbols: int, frames: slice | np.ndarray) -> np.ndarray:
        """Returns each path's gain at `times_s` under its single Doppler shift,
        [frames, antennas, times, paths]. `symbols` is the frame's length, over which a file's paths are
        scaled.
        """
        delays_s = self.delays_s if self.delays_s.ndim == 1 else self.delays_s[frames, None]
        cycles = self.dopplers_hz[frames, None] * (times_s[:, None] - delays_s)
        magnitudes = self._scaled_magnitudes(symbols)[frames, :, None]
        return _polar(magnitudes, self._phases[frames, :, None] + cycles[:, None])

    def _jakes_series(self, symbols: int, first: int, terms: int, frames: slice | np.ndarray) -> np.ndarray:
        """Returns each path's gain under Jakes' spectrum, [frames, antennas, symbols, paths, terms].

        In each symbol from number `first` on, the gain is given by its coefficients in the first `terms`
        Legendre polynomials of time.
        """
        offset_hz = self._channel.frequency_offset_hz
        weights = jakes_weights(self._waveform, self._nu_max_hz, first, symbols, terms, offset_hz)
        numbers, (antennas, paths) = np.arange(len(self._phases))[frames].tolist(), self._phases.shape[1:]
        words = np.empty((len(numbers), antennas, len(weights), paths), np.uint64)
        for row, antenna in np.ndindex(words.shape[:2]):
            # Each frame and antenna has its own stream, so that a longer draw changes no other's values.
            batch, frame = divmod(numbers[row], self._batch_frames)
            key = (*self._seeds[batch].spawn_key, frame, antenna)
            stream = np.random.PCG64(np.random.SeedSequence(self._seeds[batch].entropy, spawn_key=key))
            words[row, antenna] = stream.random_raw(words.shape[2:])
        draws = gaussians(words) * np.sqrt(self._profile.powers, dtype=np.float32)
        draws[:, :, 0] = _polar(self._magnitudes[frames], self._phases[frames])
        series = draws.swapaxes(2, 3) @ weights.reshape(len(weights), -1)
        return series.reshape(len(numbers), antennas, paths, symbols, terms).swapaxes(2, 3)


def _polar(magnitudes: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    return (magnitudes * phasors(cycles)).astype(np.complex64)
