"""Formats estimates and their confidence limits as text. An unknown limit is passed as NaN or an infinity."""

import math
import re

STEPS = 5  # an interval spans at least this many units of its last printed digit
MOST_DECIMALS = 3


def decimals(low: float, high: float, least: int = 1) -> int:
    """Returns how many decimals it takes to show an interval's width and the signs of its limits.

    >>> decimals(0.035, 0.315), decimals(-0.5, 2.1), decimals(0.02, 2.1), decimals(3.0, math.inf)
    (2, 1, 2, 1)
    """
    for count in range(least, MOST_DECIMALS):
        hides_width = 0 < high - low < STEPS * 10**-count
        if not hides_width and all(round(end, count) for end in (low, high) if end):
            return count
    return MOST_DECIMALS


def rounded(value: float, low: float, high: float, sign: str = "", least: int = 1) -> str:
    return f"{value:{sign}z.{decimals(low, high, least)}f}"


def limits_text(low: float, high: float, least: int = 1) -> str:
    lower, upper = (rounded(end, low, high, least=least) for end in (low, high))
    if math.isfinite(low):
        return f"{lower} to {upper}" if math.isfinite(high) else f"above {lower}"
    return f"at most {upper}" if math.isfinite(high) else ""


def estimate_text(value: float, low: float, high: float, sign: str = "") -> str:
    """Returns an estimate with its limits, such as `+0.18 (0.04 to 0.32)`, or only them if it is NaN."""
    limits = limits_text(low, high)
    return limits if math.isnan(value) else f"{rounded(value, low, high, sign)} ({limits})"


def spread_text(value: float, low: float, high: float) -> str:
    """Returns an estimate with the distance to its farther confidence limit, such as `7.10 ±0.15`."""
    if not math.isfinite(value + low + high):
        return estimate_text(value, low, high)
    return f"{rounded(value, low, high)} ±{rounded(max(high - value, value - low), low, high)}"


def typeset(text: str) -> str:
    """Returns `text` with a true minus sign (−) in place of the hyphen before each negative number."""
    return re.sub(r"(?<!\w)-(?=[\d∞])", "−", text)
