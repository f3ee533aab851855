"""Demodulation reference signals of one antenna port (TS 38.211 7.4.1.1), slot 0 and identity 0."""

import numpy as np

from ddsense.nr.gold import gold_sequence

SLOT_SYMBOLS = 14
# Table 7.4.1.1.2-3, mapping type A, by the number of DM-RS symbols.
SLOT_POSITIONS = {1: (2,), 2: (2, 11), 3: (2, 7, 11), 4: (2, 5, 8, 11)}
# (period, adjacent pilot carriers in a period)
PATTERNS = {"type1": (2, 1), "type2": (6, 2)}


def dmrs_carriers(pattern: str, carriers: int) -> np.ndarray:
    period, adjacent = PATTERNS[pattern]
    return np.flatnonzero(np.arange(carriers) % period < adjacent)


def dmrs_sequence(symbol: int, length: int) -> np.ndarray:
    signs = 1 - 2 * gold_sequence((symbol + 1) << 17, 2 * length).astype(np.float32)
    return signs.view(np.complex64) * np.float32(0.5**0.5)
