"""Where a signal's pilots lie, as the estimators need it.

An estimator takes least-squares values, [frames, pilots], and for each frame their expected variance and the
channel's power. It gives gains, [frames, symbols, K], their expected error in a shape that broadcasts to
that, and the variance as it found it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from ddsense.signals.base import Signal


class Layout(NamedTuple):
    """Symbol `pilot_symbols[n]` has pilots on the carriers `on[n]`. Those `on_data` ever hold data."""

    carriers: int
    symbols: int
    pilot_symbols: tuple[int, ...]
    on: tuple[tuple[int, ...], ...]
    on_data: tuple[int, ...]

    def correlation(self, turns: float) -> np.ndarray:
        """Of the channel in each symbol with that in each pilot symbol. `turns` is ν_max·(T + T_cp)."""
        return j0(2 * np.pi * turns * np.subtract.outer(np.arange(self.symbols), self.pilot_symbols))


@lru_cache(maxsize=32)
def layout_of(signal: Signal) -> Layout:
    symbols = np.flatnonzero(signal.pilots.any(axis=1)).tolist()
    on = (tuple(np.flatnonzero(signal.pilots[symbol]).tolist()) for symbol in symbols)
    on_data = np.flatnonzero(signal.on_data.any(axis=0)).tolist()
    return Layout(signal.carriers, signal.symbols, tuple(symbols), tuple(on), tuple(on_data))
