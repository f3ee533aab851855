"""Modulation and coding schemes, and transport block sizes (TS 38.214 5.1.3)."""

import math
from functools import cache
from numbers import Integral
from typing import NamedTuple

from ddsense.nr.tables import read_table

MOST_ELEMENTS_A_PRB = 156  # no more count towards a transport block's size (5.1.3.2, step 1)


class McsEntry(NamedTuple):
    bits_per_symbol: int
    rate: float


@cache
def _entries(table: int) -> tuple[McsEntry, ...]:
    rows = read_table("mcs")
    found = tuple(McsEntry(int(order), float(rate) / 1024) for t, _, order, rate in rows if t == table)
    if not found:
        raise ValueError(f"the MCS table must be 1, 2 or 3, not {table!r}")
    return found


def mcs_count(table: int) -> int:
    return len(_entries(table))


def mcs_entry(mcs: int, table: int = 1) -> McsEntry:
    if not (isinstance(mcs, Integral) and 0 <= mcs < mcs_count(table)):
        raise ValueError(
            f"mcs must be an integer from 0 to {mcs_count(table) - 1} in table {table}, not {mcs}"
        )
    return _entries(table)[mcs]


def transport_block_size(resource_elements: int, entry: McsEntry) -> int:
    """Returns the transport block size in bits for one layer (TS 38.214 5.1.3.2, steps 2 to 4)."""
    unquantised = resource_elements * entry.bits_per_symbol * entry.rate
    if unquantised <= 3824:
        step = 2 ** max(3, math.floor(math.log2(unquantised)) - 6)
        quantised = max(24, step * math.floor(unquantised / step))
        return int(next(size for size in read_table("tbs")[:, 0] if size >= quantised))
    step = 2 ** (math.floor(math.log2(unquantised - 24)) - 5)
    quantised = max(3840, step * math.floor((unquantised - 24) / step + 0.5))  # ties round up
    if entry.rate <= 0.25:
        blocks = math.ceil((quantised + 24) / 3816)
    else:
        blocks = math.ceil((quantised + 24) / 8424) if quantised > 8424 else 1
    return 8 * blocks * math.ceil((quantised + 24) / (8 * blocks)) - 24
