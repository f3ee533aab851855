"""Where the pilot's auto-ambiguity is not zero, by computing it."""

from functools import lru_cache

import numpy as np
import pandas as pd

from ddsense.dd.ambiguity import alias_dopplers, cross_ambiguity
from ddsense.dd.zadoff_chu import pilot_spectrum

ZERO_LEVEL = 1e-3  # of K: far above rounding in single precision, far below an alias
MAX_ROWS = 2048
ROWS_AT_ONCE = 128


@lru_cache(maxsize=1)
def auto_ambiguity_peaks(carriers: int, root: int) -> tuple[pd.DataFrame, float]:
    """The points (k, l) at which |A|/K is not zero, and the largest distance of |A|/K from the paper's line.

    The line is 1 at l = -root·k mod K and 0 elsewhere. Of a larger K, `MAX_ROWS` Doppler rows are computed.
    """
    pilot, delays = pilot_spectrum(carriers, root), np.arange(carriers)
    rows = np.unique(np.linspace(0, carriers - 1, min(carriers, MAX_ROWS)).round().astype(int))
    peaks, deviation = [], 0.0
    for dopplers in np.array_split(rows, -(-len(rows) // ROWS_AT_ONCE)):
        magnitude = np.abs(cross_ambiguity(pilot, pilot, dopplers)) / carriers
        line = dopplers[:, None] == alias_dopplers(carriers, root, delays) % carriers
        deviation = max(deviation, float(np.abs(magnitude - line).max()))
        row, k = np.nonzero(magnitude > ZERO_LEVEL)
        peaks.append(pd.DataFrame({"k": k, "l": dopplers[row], "magnitude": magnitude[row, k]}))
    return pd.concat(peaks).astype({"magnitude": float}).round(4), deviation
