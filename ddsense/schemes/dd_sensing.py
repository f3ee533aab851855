"""The paper's scheme: a Zadoff-Chu pilot laid over the data, sensed in the delay-Doppler domain."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ddsense.channel.series import captured_share, ici_share
from ddsense.dd.ambiguity import Support, check_root, correlate, shifted
from ddsense.dd.mmse import banded_mmse, remove_bias
from ddsense.dd.relation import cancel, frequency_response
from ddsense.dd.zadoff_chu import pilot_spectrum
from ddsense.kernels.energy import mean_power
from ddsense.schemes.base import Link, Pass, Scheme
from ddsense.schemes.delay_window import WindowOptions
from ddsense.schemes.estimates import TapEstimate

# With a weak pilot each pass amplifies the last one's error. Such a frame stops at this tap power, before
# float32 overflows.
_DIVERGED = 1e6


class DDSensing(Scheme):
    class Options(WindowOptions):
        l_max: int | None = Field(None, ge=0, le=4)
        iterations: int = Field(4, ge=1, le=64)
        early_stop: bool = True
        feedback: Literal["hard", "soft"] = "hard"
        llr_noise: Literal["estimated", "thermal"] = "estimated"

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"l_max": (0, 1)}

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        l_max = link.waveform.doppler_taps(link.nu_max_hz) if options.l_max is None else options.l_max
        self.options = options.model_copy(update={"l_max": l_max})
        self.support = Support(*options.window(link), l_max)
        check_root(self.carriers, link.waveform.zc_root, self.support)

    @property
    def passes(self) -> int:
        return self.options.iterations

    @property
    def is_candidate(self) -> bool:
        return self.support.l_max <= self.link.waveform.doppler_taps(self.link.nu_max_hz)

    def pilots(self) -> np.ndarray:
        return pilot_spectrum(self.carriers, self.link.waveform.zc_root)[None]

    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        frames, received = np.arange(len(received)), received[:, 0]
        pilot_amplitude, data_amplitude = math.sqrt(self.pilot_energy), math.sqrt(self.data_energy)
        pilot_only = received
        for passes_left in reversed(range(self.passes)):
            taps = self._sense(pilot_only)  # steps 1 and 2
            channel = frequency_response(taps, self.support, self.carriers)  # step 3
            data_only = cancel(received, channel, self.pilots(), pilot_amplitude)  # step 4
            noise = self._noise(pilot_only, taps) / self.data_energy
            estimate, error = banded_mmse(data_only * (1 / data_amplitude), channel, noise)  # step 5
            decoded = self.codec.decode(*remove_bias(*self.unplace(estimate, error)))
            yield Pass(decoded.payload, TapEstimate(taps, self.support), frames)

            failed = ~(decoded.crc_ok & self.options.early_stop) & (mean_power(taps) < _DIVERGED)
            if not (passes_left and failed.any()):
                return
            frames, received, decoded = frames[failed], received[failed], decoded.of(failed)
            data = decoded.hard_symbols() if self.options.feedback == "hard" else decoded.soft_symbols()
            pilot_only = cancel(received, channel[failed], self.place(data)[:, 0], data_amplitude)

    def unplace(self, estimate: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From carriers back to data symbols, for an MMSE estimate and its error."""
        return estimate, error

    @cached_property
    def _references(self) -> np.ndarray:
        scale = 1 / (self.carriers * math.sqrt(self.pilot_energy))
        return shifted(self.pilots()[0], self.support.dopplers).conj() * scale

    def _sense(self, pilot_only: np.ndarray) -> np.ndarray:
        """The cross-ambiguity on the support, over K·√E_p."""
        return correlate(pilot_only, self._references).take(self.support.delays % self.carriers, axis=-1)

    @cached_property
    def _unsensed_share(self) -> float:
        """The energy to expect outside the support: ICI, and the skirts of a pulse near its start."""
        doppler_bins = self.link.nu_max_hz * self.link.waveform.symbol_s
        delays = self.support.delays
        offsets = delays[:, None] - delays[min(4, len(delays) // 2)] - (np.arange(8) + 0.5) / 8
        inside = captured_share(offsets, self.carriers, axis=0)
        return 1 - inside * (1 - ici_share(doppler_bins, self.carriers, self.support.l_max))

    def _noise(self, pilot_only: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The variance of W[i] in each frame, from what the receiver sees."""
        if self.options.llr_noise == "thermal":
            return np.full(len(taps), self.link.noise_variance, np.float32)
        size = self.support.size
        sensed = mean_power(taps) * size
        # On a crystalline support the shifted pilots are orthogonal, so energies simply subtract.
        unexplained = np.maximum(mean_power(pilot_only) - self.pilot_energy * sensed, 0)
        disturbance = unexplained * self.carriers / max(self.carriers - size, 1)
        error = disturbance * size / (self.carriers * self.pilot_energy)
        thermal, sent = self.link.noise_variance, self.data_energy + self.pilot_energy
        # Paths on the sample grid do not leak, so never assume more than the frame shows.
        unsensed = np.minimum(self._unsensed_share * (sensed - error) * sent, disturbance - thermal)
        return thermal + error * sent + np.maximum(unsensed, 0)
