"""The scheme with the paper's Zadoff-Chu pilot superimposed on the data, and the turbo receiver.

That receiver iterates channel estimation, equalisation and decoding.
"""

from ddsense.receivers.turbo.receiver import Turbo, TurboOptions
from ddsense.schemes.frame import FrameOptions
from ddsense.schemes.pairing import Pairing
from ddsense.signals.overlay import overlaid


class DDTurbo(Pairing):
    class Options(TurboOptions, FrameOptions):
        pass

    cost_hint = 550.0

    def pair(self) -> Turbo:
        return Turbo(overlaid(self.link.waveform, **self.options.frame), self.link, **self.options_of(Turbo))
