"""Extends the default list of values of a scheme's option when tuning finds the best value at its end.

It also names the tuned values that lie at the end of a list.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme
from ddsense.schemes.registry import scheme_class
from ddsense.study.model import SchemeStudy
from ddsense.study.options import is_numeric

RATIO = 2**0.5  # between the values that are added to a list
MOST_ADDED = 8  # at each end
MOST_VARIANTS = 512


def widened(scheme: SchemeStudy) -> SchemeStudy:
    """Returns the scheme with each option's default list of values extended at both ends.

    The lists then hold every value that tuning may try.
    """
    first = next(iter(scheme.variants().values()))
    for added in range(MOST_ADDED, 0, -1):
        lists = {key: list(scheme.options[key]) for key in scheme.widens}
        for key, sign, _ in ((key, sign, n) for key in lists for sign in (-1, 1) for n in range(added)):
            if (value := _next_value(scheme.type, first, key, lists[key], sign)) is not None:
                lists[key] = sorted([*lists[key], value])
        options = scheme.options | lists
        if math.prod(len(options[key]) for key in scheme_class(scheme.type).variants) <= MOST_VARIANTS:
            return replace(scheme, options=options)
    return scheme


def outwards(scheme: SchemeStudy, wide: SchemeStudy, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yields copies of `options`, each with one value moved a step further beyond its default list.

    Only a value that is at or past an end of its default list is moved. `wide` is the scheme with its lists
    of values extended.
    """
    for key in scheme.widens:
        value, listed, values = options[key], scheme.options[key], wide.options[key]
        at = values.index(value)
        if value <= listed[0] and at > 0:
            yield options | {key: values[at - 1]}
        if value >= listed[-1] and at + 1 < len(values):
            yield options | {key: values[at + 1]}


def edges_of(lists: dict[str, Any], pdrs_db: list[float], setup: Setup, point: Point) -> str:
    """Names the tuned values that are at an end of the lists that were tried, and could go further.

    An example is `pilot_spacing=3 and pdr_db=0`. `lists` holds the values of a scheme's options, and
    `pdrs_db` its pilot-to-data power ratios. `setup` has the chosen options, and `point` the chosen ratio. A
    list of one value fixes its option, and is not named.
    """
    found = []
    for key in scheme_class(setup.scheme_type).variants:
        for sign, end in ((-1, 0), (1, -1)):
            if is_numeric(lists[key]) and setup.options[key] == lists[key][end]:
                value = _next_value(setup.scheme_type, setup.options, key, lists[key], sign, nearest=True)
                beyond = replace(setup, options=setup.options | {key: value})
                if value is not None and try_build(beyond, point):
                    found.append(f"{key}={setup.options[key]}")
    if len(pdrs_db) > 1 and point.pdr_db in (pdrs_db[0], pdrs_db[-1]):
        found.append(f"pdr_db={point.pdr_db:g}")
    return " and ".join(found)


def try_build(setup: Setup, point: Point) -> Scheme | None:
    """Builds a scheme with option values that the user did not list, at the operating point `point`.

    Returns None if that fails, or if those values do not suit the Doppler.
    """
    with suppress(Exception):  # a user's scheme can fail in any way
        if (scheme := setup.build(point)).is_candidate and scheme.info_bits > 0:
            return scheme
    return None


def _next_value(
    scheme_type: Any, options: dict[str, Any], key: str, values: list[Any], sign: int, nearest: bool = False
) -> Any:
    """Returns a new value of the option `key` above the sorted `values`, or below them if `sign` is −1.

    The step is a factor of RATIO. If the list has negative values, or that end is 0, it is the spacing at
    that end instead. With `nearest`, a whole-number option takes a step of 1. If the scheme of `scheme_type`
    rejects the value along with its other `options`, smaller steps are tried, and the result is None if it
    rejects those too.
    """
    edge, inner = (values[-1], values[-2]) if sign > 0 else (values[0], values[1])
    step = edge * (RATIO**sign - 1) if values[0] >= 0 and edge else edge - inner
    is_whole = all(isinstance(value, int) for value in values)
    for share in (1, 1 / 2, 1 / 4, 0) if is_whole else (1, 1 / 2, 1 / 4):
        value = float(f"{edge + share * step:.3g}")
        if is_whole:
            value = edge + sign * max(round(abs(share * step)) * (not nearest), 1)
        with suppress(ValueError):
            scheme_class(scheme_type).Options(**options | {key: value})
            return value if sign * (value - edge) > 0 else None
    return None
