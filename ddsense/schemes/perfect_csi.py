"""The ceiling: the true channel, all power on data, and the full ICI cancelled iteratively."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ddsense.channel.fading import Fading
from ddsense.channel.series import project_residual
from ddsense.receivers.base import Pass
from ddsense.receivers.turbo.detector import SoftDetector, significant_terms
from ddsense.receivers.turbo.equalizer import measured_noise
from ddsense.schemes.base import Genie, Scheme

# Of N0. Beyond this, errors in the symbols' beliefs outweigh the noise, and it pays to measure them.
_DOMINANT_ICI = 16.0


class PerfectCsi(Genie):
    class Options(Scheme.Options):
        iterations: int = Field(16, ge=1, le=64)
        decoder_iterations: int = Field(8, ge=1, le=1000)

    has_pilot = False
    cost_hint = 400.0

    @property
    def passes(self) -> int:
        return self.options.iterations

    def receive_knowing(self, received: np.ndarray, fading: Fading) -> Iterator[Pass]:
        link, frames, received = self.link, np.arange(len(received)), received[:, 0, 0]
        shares, _ = significant_terms(
            link.nu_max_hz * link.waveform.symbol_s, self.carriers, 1e-3 * link.noise_variance
        )
        combined = len(shares) + (len(shares) > 1)
        ici_dominates = shares[1:].sum() > _DOMINANT_ICI * link.noise_variance
        terms, detector = fading.terms[:, 0, 0], SoftDetector(self.codec, len(frames), self.data_energy)
        noise = (link.noise_variance + fading.overrun_power[:, 0]) * np.ones_like(detector.variance)
        for passes_left in reversed(range(self.passes)):
            projections = project_residual(received, terms, detector.mean, combined)
            level = measured_noise(projections, terms, detector.variance, noise) if ici_dominates else noise
            payload, crc_ok = detector.detect(projections, terms, level)
            yield Pass(payload, frames=frames)

            failed = ~crc_ok
            if not (passes_left and failed.any()):
                return
            kept = detector.carry_on(failed)
            frames, received, terms, noise = frames[kept], received[kept], terms[kept], noise[kept]
