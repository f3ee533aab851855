"""What a profile's delays mean on a waveform. None of it changes from frame to frame."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ddsense.channel.profile import Channel, path_profile
from ddsense.channel.responses import Responses
from ddsense.channel.series import polynomials
from ddsense.channel.waveform import Waveform


class Geometry:
    """For paths whose gains vary over a symbol as a series of `terms` polynomials."""

    def __init__(self, channel: Channel, waveform: Waveform, terms: int) -> None:
        carriers, delays = waveform.carriers, path_profile(channel).delays_s
        frequencies = np.arange(carriers) * waveform.spacing_hz
        self._ramps = np.exp(-2j * np.pi * np.outer(delays, frequencies))
        self.ramps = self._ramps.astype(np.complex64)  # [paths, K]
        self.responses = Responses(delays * waveform.spacing_hz, carriers)
        self.basis = polynomials(carriers, terms)
        # A path beyond the prefix brings the previous symbol into the first samples of this one.
        overrun = np.round((delays - waveform.prefix_s) * waveform.bandwidth_hz, 9)
        self.late_samples = np.maximum(np.ceil(overrun), 0).astype(int)
        self.overrun_share = float(path_profile(channel).powers @ self.late_samples / carriers)
        self.prefix_ramp = np.exp(2j * np.pi * frequencies * waveform.prefix_s).astype(np.complex64)
        self._tap_maps: dict[tuple[range, range], tuple[np.ndarray, np.ndarray]] = {}

    def _overlaps(self, functions: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Σ_(n ≥ start) φ_q[n]·functions[j, n] / K, as [*starts.shape, q, j]."""
        distinct, index = np.unique(starts, return_inverse=True)
        basis = self.basis.astype(float)
        sums = np.array([basis[:, start:] @ functions[:, start:].T for start in distinct])
        return sums[index.reshape(starts.shape)] / basis.shape[1]

    @cached_property
    def own_symbol(self) -> np.ndarray:
        """[paths, q, q′]: the series of a path's gain once its late samples are cut out."""
        return self._overlaps(self.basis, self.late_samples)

    @cached_property
    def gram(self) -> np.ndarray:
        """G such that ‖H‖²/K = c·G·cᴴ for the coefficients c, flattened over (term, path).

        Without late samples the terms are orthogonal, and this is one term's block.
        """
        paths, carriers = self.ramps.shape
        in_frequency = self._ramps @ self._ramps.conj().T / carriers
        if not self.late_samples.any():
            return in_frequency.astype(np.complex64)
        in_time = self._overlaps(self.basis, np.maximum.outer(self.late_samples, self.late_samples))
        gram = (in_time * in_frequency[:, :, None, None]).transpose(2, 0, 3, 1)
        return gram.reshape(paths * len(self.basis), -1).astype(np.complex64)

    def tap_maps(self, delays: range, dopplers: range) -> tuple[np.ndarray, np.ndarray]:
        """From terms to Doppler taps, [paths, q, l], and from paths to delay taps, [l, paths, k]."""
        if (delays, dopplers) not in self._tap_maps:
            carriers = self.ramps.shape[1]
            tones = np.exp(-2j * np.pi * np.outer(dopplers, np.arange(carriers)) / carriers)
            pulses = np.take(fft.ifft(self._ramps), delays, axis=1, mode="wrap")
            # H_f is indexed by the receiving carrier, l above the sending one.
            twist = np.exp(2j * np.pi * np.outer(dopplers, delays) / carriers)
            self._tap_maps[delays, dopplers] = (
                self._overlaps(tones, self.late_samples).astype(np.complex64),
                (pulses * twist[:, None, :]).astype(np.complex64),
            )
        return self._tap_maps[delays, dopplers]


shared_geometry = lru_cache(maxsize=8)(Geometry)
