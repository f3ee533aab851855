"""The tables that depend only on the paths' delays and the waveform, and not on the paths' gains."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from ddsense.channel.isi import Isi, late_samples, overlaps
from ddsense.channel.profile import Channel, path_profile
from ddsense.channel.responses import FrameResponses, Responses, phasors
from ddsense.channel.series import polynomials
from ddsense.channel.waveform import Waveform

_PAIRS_TOGETHER = 1 << 16  # of paths


class Geometry:
    """Caches what follows from the paths' delays on a waveform: phase ramps, correlations and ISI.

    Each path's gain varies over a symbol as a sum of the first `terms` Legendre polynomials of time.
    `delays_s` is [paths] if all frames share the delays. If it is [frames, paths], the arrays here have a
    leading axis of frames too.
    """

    def __init__(self, delays_s: np.ndarray, waveform: Waveform, terms: int) -> None:
        self._delays_s, self._waveform, self.is_shared = delays_s, waveform, delays_s.ndim == 1
        self.basis = polynomials(waveform.carriers, terms)
        self.late_samples = late_samples(delays_s, waveform)
        self._tap_maps: dict[tuple[range, range], tuple[np.ndarray, np.ndarray]] = {}

    def of(self, frames: int | slice | np.ndarray) -> "Geometry":
        """Returns the `Geometry`, the tables that follow from the paths' delays, of only `frames`."""
        return self if self.is_shared else Geometry(self._delays_s[frames], self._waveform, len(self.basis))

    @cached_property
    def responses(self) -> Responses | FrameResponses:
        """Returns the function that takes the paths' amplitudes to frequency responses."""
        kind = Responses if self.is_shared else FrameResponses
        return kind(self._delays_s * self._waveform.spacing_hz, self._waveform.carriers)

    @cached_property
    def ramps(self) -> np.ndarray:
        """Returns each path's phase ramp e^(−j2π·f·τ) over the carriers' frequencies f, [paths, K]."""
        frequencies = np.arange(self._waveform.carriers) * self._waveform.spacing_hz
        return phasors(-self._delays_s[..., None] * frequencies)

    @cached_property
    def isi_groups(self) -> list[tuple[slice, Isi]]:
        """Returns the frames that have paths beyond the prefix, as slices of frames with equal delays, each
        with the model of its ISI.
        """
        delays_s, is_late = np.atleast_2d(self._delays_s), np.atleast_2d(self.late_samples).any(axis=1)
        return [
            (
                slice(None) if self.is_shared else slice(n, n + 1),
                Isi(delays_s[n], self._waveform, self.basis),
            )
            for n in np.flatnonzero(is_late)
        ]

    @cached_property
    def gram(self) -> np.ndarray:
        """Returns the Gram matrix G of the paths' phase ramps e^(−j2π·f·τ) over the carriers, [paths, paths].

        Paths with the amplitudes a have a frequency response of mean power a·G·aᴴ.
        """
        samples = self._delays_s * self._waveform.bandwidth_hz
        return _pulses(samples, samples, self._waveform.carriers)

    def parts(self) -> Iterator[tuple[slice, "Geometry"]]:
        """Yields slices of the frames, each with the `Geometry` of its paths' delays.

        A slice is small enough that its Gram matrices (`gram`), [frames, paths, paths], take little memory.
        """
        if self.is_shared:
            yield slice(None), self
            return
        frames, paths = self._delays_s.shape
        step = max(_PAIRS_TOGETHER // paths**2, 1)
        for part in (slice(first, first + step) for first in range(0, frames, step)):
            yield part, self.of(part)

    def tap_maps(self, delays: range, dopplers: range) -> tuple[np.ndarray, np.ndarray]:
        """Returns the two linear maps that take the paths' polynomial coefficients to delay-Doppler taps.

        The coefficients expand each path's gain over a symbol in Legendre polynomials of time. The first map
        is from the polynomials' degrees q to Doppler taps l, [paths, q, l], and the second from paths to
        delay taps k, [paths, k].
        """
        if (delays, dopplers) not in self._tap_maps:
            carriers = self._waveform.carriers
            tones = np.exp(-2j * np.pi * np.outer(dopplers, np.arange(carriers)) / carriers)
            self._tap_maps[delays, dopplers] = (
                overlaps(self.basis, tones, self.late_samples).astype(np.complex64),
                _pulses(self._delays_s * self._waveform.bandwidth_hz, np.array(delays, float), carriers),
            )
        return self._tap_maps[delays, dopplers]


def _pulses(peaks: np.ndarray, at: np.ndarray, carriers: int) -> np.ndarray:
    """Returns the band-limited pulses of paths with the delays `peaks`, sampled at the delays `at`.

    A pulse is the mean of e^(j2π·i·(at − peak)/K) over the carriers i. Delays are in samples, and the result
    is [..., peaks, at].
    """
    at = at - carriers * np.floor(at / carriers + 0.25)  # so that no distance comes near ±K
    distances = (at[..., None, :] - peaks[..., None]).astype(np.float32)
    slope = (carriers - 1) / (2 * carriers)
    phases = phasors(-slope * peaks)[..., None] * phasors(slope * at)[..., None, :]
    return phases * (np.sinc(distances) / np.sinc(distances / np.float32(carriers)))


@lru_cache(maxsize=8)
def shared_geometry(channel: Channel, waveform: Waveform, terms: int) -> Geometry:
    return Geometry(path_profile(channel).delays_s, waveform, terms)


@lru_cache(maxsize=32)
def isi_share(channel: Channel, waveform: Waveform) -> float:
    """Returns the expected share of the received energy that is ISI from the previous symbol."""
    profile = path_profile(channel)
    return float(profile.powers @ late_samples(profile.delays_s, waveform) / waveform.carriers)
