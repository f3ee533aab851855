"""The scheme with perfect channel knowledge, an upper bound (the ceiling) for real receivers.

It sends no pilot, and puts all power on the data.
"""

from collections.abc import Iterator

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.receivers.base import Pass
from ddsense.receivers.turbo.ceiling import Ceiling, CeilingOptions
from ddsense.schemes.base import Genie
from ddsense.schemes.frame import FrameOptions
from ddsense.schemes.pairing import Pairing
from ddsense.signals.separate import data_only


class PerfectCsi(Pairing, Genie):
    class Options(CeilingOptions, FrameOptions):
        pass

    has_pilot = False
    cost_hint = 300.0
    receiver: Ceiling

    def pair(self) -> Ceiling:
        return Ceiling(
            data_only(self.link.waveform, **self.options.frame), self.link, **self.options_of(Ceiling)
        )

    def receive_knowing(self, received: np.ndarray, fading: Fading) -> Iterator[Pass]:
        return self.receiver.receive_knowing(received, self.codec, fading)
