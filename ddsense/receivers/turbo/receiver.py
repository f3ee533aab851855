"""Channel, symbols and bits are inferred together."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from ddsense.channel.link import Link
from ddsense.channel.series import project_residual
from ddsense.dd.ambiguity import Support
from ddsense.nr.codec import Codec
from ddsense.receivers.base import Pass, Receiver, WindowOptions
from ddsense.receivers.estimates import SeriesEstimate
from ddsense.receivers.turbo.detector import SoftDetector, significant_terms
from ddsense.receivers.turbo.equalizer import measured_noise
from ddsense.receivers.turbo.tap_learning import TapLearner
from ddsense.signals.base import Signal

_LEAST_PROGRESS = 1.07  # frames that improve more slowly are rarely rescued
_WEAKEST_TERM = 0.02  # of N0: a weaker term costs more to estimate than it disturbs
_STRONG_ICI = 4.0  # of N0: from here on the equaliser gains from one projection more than there are terms


class TurboOptions(WindowOptions):
    iterations: int = Field(16, ge=1, le=64)
    decoder_iterations: int = Field(8, ge=1, le=1000)
    assumed_nu_max_hz: float | None = Field(None, ge=0)
    # The ingredients; docs/turbo.md gives what each is worth.
    soft_pilots: bool = True
    learn_profile: bool = True
    use_magnitudes: bool = True
    model_ici: bool = True
    track_noise: bool = True
    extrinsic: bool = True
    keep_decoder: bool = True


class Turbo(Receiver):
    Options = TurboOptions

    def __init__(self, signal: Signal, link: Link, **given: Any) -> None:
        super().__init__(signal, link, **given)
        options, self.carriers = self.options, signal.carriers
        self._window = options.window(link)
        nu_max_hz = link.nu_max_hz if options.assumed_nu_max_hz is None else options.assumed_nu_max_hz
        self._doppler_bins = nu_max_hz * link.waveform.symbol_s
        if self._doppler_bins > 4:
            raise ValueError(f"assumed_nu_max_hz must be at most four carrier spacings, not {nu_max_hz:g}")
        l_max = link.waveform.doppler_taps(nu_max_hz) if options.model_ici else 0
        signal.check_support(Support(self._window[0], self._window[1], l_max))

    @property
    def passes(self) -> int:
        return self.options.iterations

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        options, thermal, energy = self.options, self.link.noise_variance, self.data_energy
        frames, received = np.arange(len(received)), received[:, 0, 0]
        pilot = self.signal.pilots * math.sqrt(self.pilot_energy)
        weakest = _WEAKEST_TERM * thermal if options.model_ici else math.inf
        shares, unmodelled = significant_terms(self._doppler_bins, self.carriers, weakest)
        combined = len(shares) + bool(shares[1:].sum() > _STRONG_ICI * thermal)

        power = self.link.channel_power(received)
        channel = TapLearner(
            power,
            self.carriers,
            self._window,
            shares,
            # The taps' equations grow stiffer with the TPNR: one more step for every 3 dB.
            steps=min(max(round(-math.log2(thermal)) - 1, 3), 12),
            learn_profile=options.learn_profile,
            use_magnitudes=options.use_magnitudes,
        )
        data = SoftDetector(
            codec, len(frames), energy, extrinsic=options.extrinsic, keep_decoder=options.keep_decoder
        )
        floor = (thermal + unmodelled * power[:, None]) * np.ones_like(data.variance)

        def noise(projections: np.ndarray, variance: np.ndarray) -> np.ndarray:
            expected = floor + channel.error[:, None]
            return (
                measured_noise(projections, channel.terms, variance, expected)
                if options.track_noise
                else expected
            )

        # The pilot alone, with the data as noise, gives the magnitudes something to start from.
        sent = data.mean + pilot
        channel.refine(
            channel.residual(received, sent), sent, data.variance * energy, floor + energy * power[:, None]
        )
        for number in range(self.passes):
            sent, variance = data.mean * math.sqrt(energy) + pilot, data.variance * energy
            if options.soft_pilots or number == 0:
                projections = channel.residual(received, sent)
                channel.refine(projections, sent, variance, noise(projections, variance))
            projections = project_residual(received, channel.terms, sent, combined)
            payload, crc_ok = data.detect(projections, channel.terms, noise(projections, variance))
            yield Pass(payload, SeriesEstimate(channel.terms[:, None, None]), frames)

            if number + 1 == self.passes:
                return
            kept = data.carry_on(~crc_ok, _LEAST_PROGRESS)
            if not len(kept):
                return
            frames, received, floor = frames[kept], received[kept], floor[kept]
            channel.keep(kept)
