"""Comparing links of different rates."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike


def shannon_db(rate: ArrayLike) -> np.ndarray:
    """The SNR at which Shannon's bound is `rate` bit/s/Hz."""
    return 10 * np.log10(np.expm1(np.log(2) * np.asarray(rate, float)))


def families(info_bits: np.ndarray, columns: list[int]) -> list[list[int]]:
    """The variants among `columns`, grouped so that those of a group carry as many bits at every MCS."""
    groups: dict[bytes, list[int]] = {}
    for column in columns:
        groups.setdefault(info_bits[:, column].tobytes(), []).append(column)
    return list(groups.values())


def nearest(rates: np.ndarray, rate: float) -> list[int]:
    """The positions of the nearest of `rates`. Where the modulation changes, two MCSs often have one rate."""
    distances = np.abs(np.log(rates / rate))
    return np.flatnonzero(rates == rates[distances.argmin()]).tolist()


def either_side(rates: np.ndarray, rate: float) -> list[tuple[int, int]]:
    """Every pair of positions of the nearest of `rates` up to `rate`, and the nearest from `rate` on."""
    below, above = rates[rates <= rate * (1 + 1e-9)], rates[rates >= rate * (1 - 1e-9)]
    if not (len(below) and len(above)):
        return []
    if below.max() == above.min():
        return [(position, position) for position in nearest(rates, rate)]
    return list(product(nearest(rates, below.max()), nearest(rates, above.min())))
