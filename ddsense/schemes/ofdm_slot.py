"""An NR slot: 14 symbols of one transport block, with DM-RS in one to four of them."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from ddsense.channel.waveform import Waveform
from ddsense.receivers.one_tap.receiver import OneTap, OneTapOptions
from ddsense.schemes.base import Scheme
from ddsense.schemes.pairing import Pairing
from ddsense.signals.base import Signal
from ddsense.signals.separate import dmrs


class SlotOptions(Scheme.Options):
    pilot_pattern: Literal["type1", "type2"] = "type2"
    dmrs_symbols: int = Field(4, ge=1, le=4)
    data_on_dmrs_symbols: bool = True

    def signal(self, waveform: Waveform) -> Signal:
        return dmrs(
            waveform,
            self.pilot_pattern,
            dmrs_symbols=self.dmrs_symbols,
            data_on_dmrs_symbols=self.data_on_dmrs_symbols,
        )


class OfdmSlot(Pairing):
    class Options(SlotOptions, OneTapOptions):
        pass

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {
        "pilot_pattern": ("type1", "type2"),
        "dmrs_symbols": (1, 2, 3, 4),
    }
    cost_hint = 1000.0

    def pair(self) -> OneTap:
        return OneTap(self.options.signal(self.link.waveform), self.link, **self.options_of(OneTap))
