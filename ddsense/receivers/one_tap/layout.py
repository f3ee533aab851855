"""Where a signal's pilots lie, as the estimators need it.

An estimator takes least-squares values, [frames, pilots], and for each frame their expected variance and the
channel's power. It gives gains, [frames, symbols, K], their expected error in that shape, and the variance as
it found it. Each antenna counts as a frame.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import j0

from ddsense.kernels.energy import mean_power
from ddsense.signals.base import Signal

LEAST_SPARE = 16  # pilots beyond what an estimate takes from them, for the noise to be measured on them


@dataclass(frozen=True, eq=False)
class Layout:
    """Symbol `pilot_symbols[n]` has pilots on the carriers `on[n]`. Those `on_data` ever hold data."""

    carriers: int
    symbols: int
    pilot_symbols: tuple[int, ...]
    on: tuple[tuple[int, ...], ...]
    on_data: tuple[int, ...]

    @cached_property
    def index(self) -> np.ndarray:
        """Of the pilots, in a frame as one row."""
        return np.concatenate(
            [np.add(on, n * self.carriers) for n, on in zip(self.pilot_symbols, self.on, strict=True)]
        )

    @cached_property
    def merged(self) -> "Layout":
        """All the pilots in one symbol."""
        return Layout(self.carriers, 1, (0,), (tuple(sorted(set().union(*self.on))),), self.on_data)

    def correlation(self, turns: float) -> np.ndarray:
        """Of the channel in each symbol with that in each pilot symbol. `turns` is ν_max·(T + T_cp)."""
        return j0(2 * np.pi * turns * np.subtract.outer(np.arange(self.symbols), self.pilot_symbols))


@lru_cache(maxsize=32)
def layout_of(signal: Signal) -> Layout:
    symbols = np.flatnonzero(signal.pilots.any(axis=1)).tolist()
    on = (tuple(np.flatnonzero(signal.pilots[symbol]).tolist()) for symbol in symbols)
    on_data = np.flatnonzero(signal.on_data.any(axis=0)).tolist()
    return Layout(signal.carriers, signal.symbols, tuple(symbols), tuple(on), tuple(on_data))


def measured_noise(
    left: np.ndarray, taken: np.ndarray | float, expected: np.ndarray, least: float
) -> np.ndarray:
    """From what an estimate has `left` on the pilots, of which it has `taken` some, if enough are spare."""
    spare = np.float32(left.shape[1]) - taken
    measured = np.maximum(mean_power(left) * left.shape[1] / np.maximum(spare, 1), least)
    return np.where(spare >= LEAST_SPARE, measured, expected)
