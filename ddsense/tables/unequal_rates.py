"""Writes warnings for schemes that are compared at slightly unequal rates, as payloads are discrete."""

import math
from collections.abc import Iterable

from ddsense.nr.segmentation import nearest_size
from ddsense.sampling.measured import Compared
from ddsense.sampling.rates import shannon_db

MOST_RATIO = 1.1  # no gain is quoted between two rates whose ratio is larger
_RATES_TRIED = 64  # on each side of the rate that was asked for


def are_comparable(one: float, other: float) -> bool:
    """Returns whether two rates are within 10 % of each other."""
    return max(one, other) <= MOST_RATIO * min(one, other) + 1e-12


def rate_note(row: Compared, baseline: Compared, rows: Iterable[Compared], tolerance_db: float) -> str:
    """Returns a warning if a scheme's rate differs notably from the baseline's or the requested one, or ''.

    `row` is the scheme's result, and `rows` are the results of all schemes in the comparison. The difference
    is converted to dB by the Shannon limit.
    """
    rates = f"it carries {row.peak_se:.3g} bit/s/Hz and the baseline {baseline.peak_se:.3g}"
    worth_db = float(shannon_db(row.peak_se) - shannon_db(baseline.peak_se))
    if not are_comparable(row.peak_se, baseline.peak_se):
        nearest = _nearest_rate(baseline, list(rows))
        advice = f"; the nearest rate that works is {nearest:g}" if nearest else ""
        return f"no gain at unequal rates, about {abs(worth_db):.2f} dB apart: {rates}{advice}"
    if abs(worth_db) > tolerance_db:
        way = "higher" if worth_db > 0 else "lower"
        return f"unequal rates: {rates}, so at one rate its gain would be about {abs(worth_db):.2f} dB {way}"
    if not are_comparable(row.peak_se, row.rate):
        return f"its payload gives a rate of {row.peak_se:.3g} bit/s/Hz, where {row.rate:.3g} was asked for"
    return ""


def _nearest_rate(baseline: Compared, rows: list[Compared]) -> float | None:
    """Returns a rate in bit/s/Hz, near the requested one, at which all schemes can be compared, or None.

    Payload sizes are discrete, so a scheme's actual rate differs from the requested one. At the returned
    rate, every scheme's actual rate is within 10 % of the baseline's. `baseline` and `rows` are the schemes'
    results at the requested rate.
    """
    areas = [row.info_bits / row.peak_se for row in (baseline, *rows)]  # duration × bandwidth
    first = max(math.floor(baseline.rate * min(areas) / 8) - _RATES_TRIED, 1)
    rates = (float(f"{8 * size / min(areas):.3g}") for size in range(first, first + 2 * _RATES_TRIED))
    for rate in sorted(rates, key=lambda rate: abs(rate - baseline.rate)):
        carried = [nearest_size(rate * area, rate / 2) / area for area in areas]
        if all(are_comparable(actual, carried[0]) for actual in (rate, *carried)):
            return rate
    return None
