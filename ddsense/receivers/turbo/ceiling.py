"""The turbo receiver's equaliser and decoder, given perfect channel knowledge."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ddsense.nr.codec import Codec
from ddsense.receivers.base import DecoderOptions, Pass, Receiver
from ddsense.receivers.turbo.channel_view import KnownChannel, Reception
from ddsense.receivers.turbo.exact import ExactChannel, TrueChannel
from ddsense.receivers.turbo.modes import significant_terms
from ddsense.receivers.turbo.receiver import run_passes
from ddsense.receivers.turbo.spread import blank_beliefs
from ddsense.signals.precoding import Precoded

# ICI over N0. Beyond this, errors in the symbols' beliefs outweigh the noise, and are measured.
_DOMINANT_ICI = 16.0
# In units of N0. Beyond this much ICI, or this much ISI, the exact equaliser can do better.
_HARD_ICI = 16.0
_HARD_ISI = 0.05
_UNEVEN_ICI = 2.0  # the same for precoded data, whose errors can differ from one instant to the next


class CeilingOptions(DecoderOptions):
    iterations: int = Field(16, ge=1, le=64)
    decoder_iterations: int = Field(8, ge=1, le=1000)


class Ceiling(Receiver):
    """Receives by turbo equalisation on the true channel, to show what perfect estimation would achieve.

    It starts with a fast equaliser, which takes the channel as flat around each subcarrier, and ISI as white
    noise. If ICI or ISI is strong, a frame that still fails after half of the iterations starts afresh with
    the exact LMMSE equaliser for the whole channel matrix. A plain LMMSE receiver with perfect channel
    knowledge therefore cannot do better.
    """

    Options = CeilingOptions

    @property
    def passes(self) -> int:
        return self.options.iterations

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        raise TypeError("the ceiling needs the true channel")

    def receive_knowing(self, received: np.ndarray, codec: Codec, truth: TrueChannel) -> Iterator[Pass]:
        link, thermal = self.link, self.link.noise_variance
        shares, _ = significant_terms(link.waveform, link.nu_max_hz, 1e-3 * thermal)
        ici = shares[1:].sum()
        is_hard = ici > _HARD_ICI * thermal or truth.isi_share > _HARD_ISI * thermal
        fast_passes = self.passes // 2 if is_hard else self.passes
        if not is_hard and isinstance(self.signal, Precoded) and ici > _UNEVEN_ICI * thermal:
            fast_passes -= self.passes // 5

        track_noise = ici > _DOMINANT_ICI * thermal or link.has_amplifier
        reception = Reception(received, thermal + truth.isi_power, int(len(shares) > 1), track_noise)
        beliefs, failed = blank_beliefs(self, codec, len(received)), np.ones(len(received), bool)
        for decoded in run_passes(
            KnownChannel(truth.terms, len(shares), reception), beliefs, fast_passes, give_up=False
        ):
            failed[beliefs.frames] = ~decoded.crc_ok
            yield Pass(decoded.payload, frames=beliefs.frames)
        if fast_passes == self.passes or not failed.any():
            return
        frames = np.flatnonzero(failed)
        channel = ExactChannel(received, truth, frames, thermal, self.signal)
        beliefs = blank_beliefs(self, codec, len(frames))
        for decoded in run_passes(channel, beliefs, self.passes - fast_passes):
            yield Pass(decoded.payload, frames=frames[beliefs.frames])
