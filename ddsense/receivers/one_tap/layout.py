"""The positions of a signal's pilots, in the form that the one-tap channel estimators need.

Each estimator takes the pilots' least-squares estimates, [frames, pilots], their expected noise variance,
[frames], and the channel's power, [frames]. It returns the gains, [frames, symbols, K], their error variance
in that shape, and the noise variance as it measured it. Each antenna counts as a frame.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import j0

from ddsense.kernels.energy import mean_power
from ddsense.signals.base import Signal

_LEAST_SPARE = 16  # degrees of freedom that a fit must leave in the pilots, for the noise to be measured


@dataclass(frozen=True, eq=False)
class Layout:
    """Holds the positions of a frame's pilots.

    Symbol `pilot_symbols[n]` has pilots on the carriers `on[n]`. `on_data` lists the carriers that hold data
    in any symbol.
    """

    carriers: int
    symbols: int
    pilot_symbols: tuple[int, ...]
    on: tuple[tuple[int, ...], ...]
    on_data: tuple[int, ...]

    @cached_property
    def index(self) -> np.ndarray:
        """Returns the pilots' indices in a frame that is flattened from [symbols, K]."""
        return np.concatenate(
            [np.add(on, n * self.carriers) for n, on in zip(self.pilot_symbols, self.on, strict=True)]
        )

    @cached_property
    def merged(self) -> "Layout":
        """Returns a one-symbol layout with a pilot on every carrier that has one in any symbol."""
        return Layout(self.carriers, 1, (0,), (tuple(sorted(set().union(*self.on))),), self.on_data)

    def correlation(self, cycles: float) -> np.ndarray:
        """Returns the channel's correlation in time under Jakes' spectrum, [symbols, pilot symbols].

        `cycles` is ν_max·(T + T_cp), the largest phase rotation per symbol in cycles.
        """
        return j0(2 * np.pi * cycles * np.subtract.outer(np.arange(self.symbols), self.pilot_symbols))


@lru_cache(maxsize=32)
def layout_of(signal: Signal) -> Layout:
    symbols = np.flatnonzero(signal.pilots.any(axis=1)).tolist()
    on = (tuple(np.flatnonzero(signal.pilots[symbol]).tolist()) for symbol in symbols)
    on_data = np.flatnonzero(signal.on_data.any(axis=0)).tolist()
    return Layout(signal.carriers, signal.symbols, tuple(symbols), tuple(on), tuple(on_data))


def measured_noise(
    values: np.ndarray, fitted: np.ndarray | float, expected: np.ndarray, least: float, explained: Any = 0
) -> np.ndarray:
    """Estimates each frame's noise variance, [frames], from the residual of a fit to its pilots.

    `values` is [frames, pilots], or [frames, symbols, pilots] for a fit to each symbol. By default it is the
    residual. It may instead be the fit's input, if `explained` gives the energy that the fit accounts for.
    Each fit uses up `fitted` degrees of freedom. The result is at least `least`, or is `expected` if too few
    degrees of freedom remain.
    """
    spare = np.float32(pilots := values.shape[-1]) - fitted
    measured = np.maximum((mean_power(values) * pilots - explained) / np.maximum(spare, 1), least)
    return np.where(spare * (values[0].size // pilots) >= _LEAST_SPARE, measured, expected)
