"""Random channels for a batch of frames, with fractional delays and Dopplers and full ICI.

Path p multiplies the delayed signal by h_p·e^(j2πν_p(t − τ_p)). Over one symbol that factor is a short series
of polynomials, so a symbol costs one small matrix product and an FFT a term, not an FFT a path.
"""

from functools import cached_property

import numpy as np

from ddsense.channel.geometry import shared_geometry
from ddsense.channel.profile import LINE_OF_SIGHT_DOPPLER, Channel, path_profile
from ddsense.channel.series import apply_series, shift_coefficients, terms_needed
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support
from ddsense.kernels.energy import mean_power
from ddsense.kernels.fft import fft, ifft

# The worst error of any sample's gain: 100 dB below the path, and typically float32's own rounding.
SERIES_TOLERANCE = 1e-5


class Fading:
    """The channels of frames of consecutive symbols. `gains` and `dopplers_hz` are [frames, paths]."""

    def __init__(
        self,
        channel: Channel,
        waveform: Waveform,
        gains: np.ndarray,
        dopplers_hz: np.ndarray,
        symbols: int = 1,
    ) -> None:
        self.gains, self.dopplers_hz = gains, dopplers_hz
        doppler_bins = dopplers_hz * waveform.symbol_s
        self.term_count = min(
            terms_needed(float(np.abs(doppler_bins).max()), SERIES_TOLERANCE), waveform.carriers
        )
        self._geometry = shared_geometry(channel, waveform, self.term_count)
        starts = np.arange(symbols)[:, None] * (waveform.symbol_s + waveform.prefix_s)
        at_start = gains[:, None] * np.exp(
            2j * np.pi * dopplers_hz[:, None] * (starts - path_profile(channel).delays_s)
        )
        series = shift_coefficients(doppler_bins, waveform.carriers, self.term_count)
        self._coefficients = (at_start[..., None] * series[:, None]).astype(
            np.complex64
        )  # [frame, symbol, path, q]
        self._taps: dict[Support, np.ndarray] = {}

    def _responses(self, coefficients: np.ndarray) -> np.ndarray:
        """[..., paths, n] → [..., n, K]."""
        by_path = coefficients.swapaxes(-1, -2)
        return (by_path.reshape(-1, by_path.shape[-1]) @ self._geometry.ramps).reshape(
            *by_path.shape[:-1], -1
        )

    @cached_property
    def _first_terms(self) -> np.ndarray:
        return self._responses(self._coefficients[:, 0])

    def propagate(self, grid: np.ndarray) -> np.ndarray:
        """[frames, symbols, K] sent → received, without noise.

        Before a frame's first symbol comes the last symbol of the batch's previous frame.
        """
        grid = np.asarray(grid, np.complex64)
        received = np.zeros(grid.shape, np.complex64)
        for symbol in range(grid.shape[1]):
            sent = np.ascontiguousarray(grid[:, symbol])
            if sent[0, 0] or sent.any():  # most symbols of a slot have no pilots
                terms = self._responses(self._coefficients[:, symbol]) if symbol else self._first_terms
                received[:, symbol] = apply_series(terms, sent)
            if self._geometry.late_samples.any():
                previous = grid[:, symbol - 1] if symbol else np.roll(grid[:, -1], 1, axis=0)
                received[:, symbol] += self._overrun(
                    symbol, previous * self._geometry.prefix_ramp - grid[:, symbol]
                )
        return received

    def _overrun(self, symbol: int, swap: np.ndarray) -> np.ndarray:
        """What paths beyond the prefix change; `swap` is the previous symbol less the current one."""
        geometry, samples = self._geometry, np.zeros_like(swap)
        for path in np.flatnonzero(geometry.late_samples):
            late = geometry.late_samples[path]
            gain = self._coefficients[:, symbol, path] @ geometry.basis[:, :late]
            samples[:, :late] += gain * ifft(swap * geometry.ramps[path])[:, :late]
        return fft(samples)

    # The rest describes H, the map from a symbol to itself, for scoring estimates and for `perfect_csi`.

    @cached_property
    def energy(self) -> np.ndarray:
        """‖H‖²/K, averaged over each frame's symbols."""
        frames, symbols = self._coefficients.shape[:2]
        flat = self._coefficients.reshape(frames * symbols, -1)
        return np.vecdot(flat, flat @ self._geometry.gram).real.reshape(frames, symbols).mean(axis=1)

    @cached_property
    def _own_coefficients(self) -> np.ndarray:
        if not self._geometry.late_samples.any():
            return self._coefficients
        return np.einsum("fspq,pqr->fspr", self._coefficients, self._geometry.own_symbol).astype(np.complex64)

    @cached_property
    def terms(self) -> np.ndarray:
        """The first symbol's series, [frames, terms, K], as in `ddsense.channel.series`."""
        if not self._geometry.late_samples.any():
            return self._first_terms
        return self._responses(self._own_coefficients[:, 0])

    @cached_property
    def overrun_power(self) -> np.ndarray:
        """What paths beyond the prefix add outside `terms`: the previous symbol, and their cut edge."""
        late = self._geometry.late_samples
        if not late.any():
            return np.zeros(len(self.gains), np.float32)
        previous = np.abs(self.gains) ** 2 @ late / self.terms.shape[-1]
        return (previous + np.maximum(self.energy - mean_power(self.terms) * self.term_count, 0)).astype(
            np.float32
        )

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The one-tap channel, [frames, symbols, K]."""
        if self._coefficients.shape[1] == 1:
            return self.terms[:, :1].copy()
        return self._responses(self._own_coefficients[..., :1])[:, :, 0]

    def taps(self, support: Support) -> np.ndarray:
        """The first symbol's h_dd[k,l] on `support`, as [frames, Dopplers, delays]."""
        if support not in self._taps:
            to_dopplers, to_delays = self._geometry.tap_maps(support)
            by_doppler = self._coefficients[:, 0].swapaxes(0, 1) @ to_dopplers
            self._taps[support] = (np.ascontiguousarray(by_doppler.T) @ to_delays).swapaxes(0, 1).copy()
        return self._taps[support]


def draw_fading(
    channel: Channel,
    waveform: Waveform,
    nu_max_hz: float,
    frames: int,
    rng: np.random.Generator,
    symbols: int = 1,
) -> Fading:
    """New gains and angles for every frame. The same `rng` state gives the same ones at every ν_max."""
    profile = path_profile(channel)
    phases, angles, levels = rng.random((3, frames, len(profile.powers)))
    fades = np.where(profile.line_of_sight | (channel.gains == "fixed"), 1.0, -np.log1p(-levels))
    gains = np.sqrt(profile.powers * fades) * np.exp(2j * np.pi * phases * (channel.model != "AWGN"))
    drawn = nu_max_hz * np.where(profile.line_of_sight, LINE_OF_SIGHT_DOPPLER, np.cos(2 * np.pi * angles))
    dopplers = np.where(np.isnan(profile.fixed_dopplers_hz), drawn, profile.fixed_dopplers_hz)
    return Fading(channel, waveform, gains, dopplers, symbols)
