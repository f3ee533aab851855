"""An NR slot: 14 symbols of one transport block, with DM-RS in one to four of them."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ddsense.channel.waveform import Waveform
from ddsense.receivers.one_tap.receiver import OneTap, OneTapOptions
from ddsense.schemes.base import Scheme
from ddsense.schemes.pairing import Pairing
from ddsense.signals.base import Signal
from ddsense.signals.precoders import PrecoderName
from ddsense.signals.separate import dmrs

_WHEN_PRECODED = {"pilot_pattern": "type1", "data_on_dmrs_symbols": False}  # TS 38.214 6.2.2


class SlotOptions(Scheme.Options):
    pilot_pattern: Literal["type1", "type2"] = "type2"
    dmrs_symbols: int = Field(4, ge=1, le=4)
    data_on_dmrs_symbols: bool = True
    precoder: PrecoderName = "none"

    @model_validator(mode="after")
    def _follow_precoder(self) -> Self:
        for key, value in _WHEN_PRECODED.items() if self.precoder != "none" else ():
            if key in self.model_fields_set and getattr(self, key) != value:
                raise ValueError(
                    f"with a precoder, NR's slot has DM-RS of type 1 and no data beside them: leave {key} out"
                )
            vars(self)[key] = value
        return self

    def signal(self, waveform: Waveform) -> Signal:
        if self.precoder == "dft" and waveform.prbs and not _is_dft_size(waveform.prbs):
            fewer = next(filter(_is_dft_size, range(waveform.prbs, 0, -1)))
            raise ValueError(f"NR's DFT-s-OFDM takes 2^a·3^b·5^c PRBs, such as {fewer}, not {waveform.prbs}")
        return dmrs(
            waveform,
            self.pilot_pattern,
            dmrs_symbols=self.dmrs_symbols,
            data_on_dmrs_symbols=self.data_on_dmrs_symbols,
            precoder=self.precoder,
        )


def _is_dft_size(prbs: int) -> bool:
    return 30 ** prbs.bit_length() % prbs == 0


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
