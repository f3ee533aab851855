"""The scheme options for a frame's number of OFDM symbols, and for interleaving and precoding its data."""

from typing import Any

from pydantic import Field

from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.schemes.base import Scheme
from ddsense.signals.precoders import PrecoderName


class FrameOptions(Scheme.Options):
    symbols: int = Field(1, ge=1, le=SLOT_SYMBOLS)
    interleave: bool = False
    precoder: PrecoderName = "none"

    @property
    def frame(self) -> dict[str, Any]:
        return {"symbols": self.symbols, "interleave": self.interleave, "precoder": self.precoder}
