"""An NR slot: 14 symbols of one transport block, with DM-RS in one to four of them."""

from typing import Any, ClassVar

from pydantic import Field

from ddsense.nr.dmrs import SLOT_POSITIONS, SLOT_SYMBOLS
from ddsense.schemes.ofdm_symbol import OfdmSymbol


class OfdmSlot(OfdmSymbol):
    class Options(OfdmSymbol.Options):
        dmrs_symbols: int = Field(4, ge=1, le=4)

    symbols = SLOT_SYMBOLS
    variants: ClassVar[dict[str, tuple[Any, ...]]] = {**OfdmSymbol.variants, "dmrs_symbols": (1, 2, 3, 4)}
    cost_hint = 1500.0

    @property
    def dmrs_symbols(self) -> tuple[int, ...]:
        return SLOT_POSITIONS[self.options.dmrs_symbols]
