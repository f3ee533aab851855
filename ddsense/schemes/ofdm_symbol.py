"""Conventional CP-OFDM in one symbol, which holds both DM-RS pilots and data, with a one-tap equaliser."""

from typing import Any, ClassVar, Literal

from ddsense.receivers.one_tap.receiver import OneTap, OneTapOptions
from ddsense.schemes.base import Scheme
from ddsense.schemes.pairing import Pairing
from ddsense.signals.precoders import PrecoderName
from ddsense.signals.separate import dmrs


class OfdmSymbol(Pairing):
    class Options(Scheme.Options, OneTapOptions):
        pilot_pattern: Literal["type1", "type2"] = "type2"
        precoder: PrecoderName = "none"

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"pilot_pattern": ("type1", "type2")}
    cost_hint = 80.0

    def pair(self) -> OneTap:
        signal = dmrs(self.link.waveform, self.options.pilot_pattern, precoder=self.options.precoder)
        return OneTap(signal, self.link, **self.options_of(OneTap))
