"""The paper's signal under the turbo receiver."""

from ddsense.receivers.turbo.receiver import Turbo, TurboOptions
from ddsense.schemes.base import Scheme
from ddsense.schemes.pairing import Pairing
from ddsense.signals.overlay import overlaid


class DDTurbo(Pairing):
    class Options(TurboOptions, Scheme.Options):
        pass

    cost_hint = 800.0

    def pair(self) -> Turbo:
        return Turbo(overlaid(self.link.waveform), self.link, **self.options_of(Turbo))
