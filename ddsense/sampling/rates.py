"""Helpers for comparing links whose data rates differ."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike


def shannon_db(rate: ArrayLike) -> np.ndarray:
    """Returns the SNR in dB at which Shannon's capacity is `rate` bit/s/Hz."""
    return 10 * np.log10(np.expm1(np.log(2) * np.asarray(rate, float)))


def families(info_bits: np.ndarray, columns: list[int]) -> list[list[int]]:
    """Groups a scheme's variants (choices of options) that have the same payload size at every MCS.

    `info_bits` is [mcs, variant]. `columns` and the returned groups hold indices of variants.
    """
    groups: dict[bytes, list[int]] = {}
    for column in columns:
        groups.setdefault(info_bits[:, column].tobytes(), []).append(column)
    return list(groups.values())


def nearest(rates: np.ndarray, rate: float) -> list[int]:
    """Returns the indices of the entries of `rates` that are nearest to `rate`, by ratio.

    There can be several, since two MCSs often have one rate where the modulation changes.
    """
    distances = np.abs(np.log(rates / rate))
    return np.flatnonzero(rates == rates[distances.argmin()]).tolist()


def either_side(rates: np.ndarray, rate: float) -> list[tuple[int, int]]:
    """Returns the index pairs (below, above) of the entries of `rates` that most closely enclose `rate`."""
    below, above = rates[rates <= rate * (1 + 1e-9)], rates[rates >= rate * (1 - 1e-9)]
    if not (len(below) and len(above)):
        return []
    if below.max() == above.min():
        return [(position, position) for position in nearest(rates, rate)]
    return list(product(nearest(rates, below.max()), nearest(rates, above.min())))
