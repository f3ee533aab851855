"""Demodulation reference signals of one antenna port (TS 38.211 7.4.1.1), slot 0 and identity 0."""

import numpy as np

from ddsense.nr.gold import gold_sequence

SLOT_SYMBOLS = 14
# Table 7.4.1.1.2-3, mapping type A, by the number of DM-RS symbols.
SLOT_POSITIONS = {1: (2,), 2: (2, 11), 3: (2, 7, 11), 4: (2, 5, 8, 11)}
# (period, adjacent pilot carriers in a period)
PATTERNS = {"type1": (2, 1), "type2": (6, 2)}
# Tables 5.2.2.2-1 to 5.2.2.2-4, group 0: phases in steps of π/4, by the sequence's length.
_SHORT_PHASES = {
    6: (-3, -1, 3, 3, -1, -3),
    12: (-3, 1, -3, -3, -3, 3, -3, -1, 1, 1, 1, -3),
    18: (-1, 3, -1, -3, 3, 1, -3, -1, 3, -3, -1, -1, 1, 1, 1, -1, -1, -1),
    24: (-1, -3, 3, -1, 3, 1, 3, -1, 1, -3, -1, -3, -1, 1, 3, -3, -1, -3, 3, 3, 3, -3, -3, -3),
}


def dmrs_carriers(pattern: str, carriers: int) -> np.ndarray:
    period, adjacent = PATTERNS[pattern]
    return np.flatnonzero(np.arange(carriers) % period < adjacent)


def dmrs_sequence(symbol: int, length: int) -> np.ndarray:
    signs = 1 - 2 * gold_sequence((symbol + 1) << 17, 2 * length).astype(np.float32)
    return signs.view(np.complex64) * np.float32(0.5**0.5)


def low_papr_sequence(length: int) -> np.ndarray:
    """Returns NR's low-PAPR sequence, the DM-RS of a DFT-spread slot (TS 38.211 5.2.2, group 0).

    Except at the shortest lengths, it is a cyclically extended Zadoff-Chu sequence.
    """
    if length in _SHORT_PHASES:
        return np.exp(0.25j * np.pi * np.array(_SHORT_PHASES[length])).astype(np.complex64)
    if length == 30:
        prime, m = 31, np.arange(1, 31)
    else:
        prime = next(n for n in range(length - 1, 1, -1) if all(n % d for d in range(2, int(n**0.5) + 1)))
        m = np.arange(length) % prime
    root = max(int(prime / 31 + 0.5), 1)
    return np.exp(-1j * np.pi * (root * m * (m + 1) % (2 * prime)) / prime).astype(np.complex64)
