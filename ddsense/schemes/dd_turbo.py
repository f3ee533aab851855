"""The scheme with the paper's superimposed Zadoff-Chu pilot and the turbo receiver."""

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
