"""Computes where the auto-ambiguity function of the Zadoff-Chu pilot is not zero."""

from functools import lru_cache

import numpy as np
import pandas as pd

from ddsense.dd.ambiguity import alias_dopplers, cross_ambiguity
from ddsense.dd.zadoff_chu import pilot_spectrum

ZERO_LEVEL = 1e-3  # relative to K: far above single-precision rounding, and far below an alias
MAX_ROWS = 2048
ROWS_AT_ONCE = 128


@lru_cache(maxsize=1)
def auto_ambiguity_peaks(carriers: int, root: int) -> tuple[pd.DataFrame, float]:
    """Returns the peaks of the pilot's auto-ambiguity function A, and A's largest deviation from theory.

    The peaks are a table of the delay index k, the Doppler index l and |A|/K, for K subcarriers (`carriers`).
    In theory |A|/K is 1 at l = -root·k mod K and 0 elsewhere. At most `MAX_ROWS` Doppler indices are
    computed.
    """
    pilot, delays = pilot_spectrum(carriers, root), np.arange(carriers)
    rows = np.unique(np.linspace(0, carriers - 1, min(carriers, MAX_ROWS)).round().astype(int))
    peaks, deviation = [], 0.0
    for dopplers in np.array_split(rows, -(-len(rows) // ROWS_AT_ONCE)):
        magnitude = np.abs(cross_ambiguity(pilot, pilot, dopplers)) / carriers
        theory = dopplers[:, None] == alias_dopplers(carriers, root, delays) % carriers
        deviation = max(deviation, float(np.abs(magnitude - theory).max()))
        row, k = np.nonzero(magnitude > ZERO_LEVEL)
        peaks.append(pd.DataFrame({"k": k, "l": dopplers[row], "magnitude": magnitude[row, k]}))
    return pd.concat(peaks).astype({"magnitude": float}).round(4), deviation
