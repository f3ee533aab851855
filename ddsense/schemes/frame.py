"""The options that set how long a frame is."""

from typing import Any

from pydantic import Field

from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.schemes.base import Scheme


class FrameOptions(Scheme.Options):
    symbols: int = Field(1, ge=1, le=SLOT_SYMBOLS)
    interleave: bool = False

    @property
    def frame(self) -> dict[str, Any]:
        return {"symbols": self.symbols, "interleave": self.interleave}
