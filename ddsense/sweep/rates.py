"""Comparing links of different rates."""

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


def either_side(rates: np.ndarray, rate: float) -> tuple[int, int] | None:
    """The positions of the nearest of `rates` up to `rate`, and from `rate` on. Of equals, the first."""
    below, above = rates <= rate * (1 + 1e-9), rates >= rate * (1 - 1e-9)
    if not (below.any() and above.any()):
        return None
    return int(np.where(below, rates, 0).argmax()), int(np.where(above, rates, np.inf).argmin())
