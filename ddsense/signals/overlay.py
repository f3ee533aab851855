"""The paper's signal: a Zadoff-Chu pilot laid over the data."""

from functools import lru_cache

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support, alias_overlaps, root_problem
from ddsense.dd.steps import pilot
from ddsense.signals.base import Signal
from ddsense.signals.precoding import with_precoder


class _Overlaid(Signal):
    def __init__(self, waveform: Waveform, symbols: int = 1, interleave: bool = False) -> None:
        self._waveform = waveform
        pilots = np.tile(pilot(waveform.carriers, waveform.zc_root), (symbols, 1))
        super().__init__(pilots, on_data=True, interleave=interleave)

    def confusion(self, support: Support) -> str:
        return root_problem(self._waveform.carriers, self._waveform.zc_root, support)

    def aliases(self, support: Support) -> list[tuple[int, int]]:
        return alias_overlaps(self._waveform.carriers, self._waveform.zc_root, support)


@lru_cache(maxsize=16)
def overlaid(
    waveform: Waveform, *, symbols: int = 1, interleave: bool = False, precoder: str = "none"
) -> Signal:
    """Returns the signal with data on all resource elements, plus the Zadoff-Chu pilot in each symbol.

    A frame has `symbols` OFDM symbols. `interleave` permutes the data over the whole frame. `precoder`
    spreads each symbol's data over its subcarriers, and is "none", "dft", "zak" (Zak-OTFS) or "afdm".
    """
    return with_precoder(_Overlaid(waveform, symbols, interleave), precoder, waveform)


def zak(waveform: Waveform) -> Signal:
    """Returns a one-symbol Zak-OTFS signal: data on the delay-Doppler grid, plus the Zadoff-Chu pilot."""
    return overlaid(waveform, precoder="zak")
