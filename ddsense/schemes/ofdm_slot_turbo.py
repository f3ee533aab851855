"""The scheme with NR's slot of 14 symbols with DM-RS, and the turbo receiver.

That receiver iterates channel estimation, equalisation and decoding.
"""

from ddsense.receivers.turbo.receiver import Turbo, TurboOptions
from ddsense.schemes.ofdm_slot import OfdmSlot, SlotOptions
from ddsense.schemes.pairing import Pairing


class OfdmSlotTurbo(Pairing):
    class Options(TurboOptions, SlotOptions):
        pass

    variants = OfdmSlot.variants
    cost_hint = 7000.0

    def pair(self) -> Turbo:
        return Turbo(self.options.signal(self.link.waveform), self.link, **self.options_of(Turbo))
