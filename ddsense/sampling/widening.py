"""The values beyond a list of variants: those that tuning may go on to, and whether a choice has any."""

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
    """Returns the scheme with each of its default lists continued at both ends, as far as tuning may go."""
    first = next(iter(scheme.variants().values()))
    for added in range(MOST_ADDED, 0, -1):
        lists = {key: list(scheme.options[key]) for key in scheme.widens}
        for key, way, _ in ((key, way, n) for key in lists for way in (-1, 1) for n in range(added)):
            if (value := _next_value(scheme.type, first, key, lists[key], way)) is not None:
                lists[key] = sorted([*lists[key], value])
        options = scheme.options | lists
        if math.prod(len(options[key]) for key in scheme_class(scheme.type).variants) <= MOST_VARIANTS:
            return replace(scheme, options=options)
    return scheme


def outwards(scheme: SchemeStudy, wide: SchemeStudy, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yields the options one step further out, in each default list whose edge `options` have reached."""
    for key in scheme.widens:
        value, listed, values = options[key], scheme.options[key], wide.options[key]
        at = values.index(value)
        if value <= listed[0] and at > 0:
            yield options | {key: values[at - 1]}
        if value >= listed[-1] and at + 1 < len(values):
            yield options | {key: values[at + 1]}


def edges_of(lists: dict[str, Any], pdrs_db: list[float], setup: Setup, point: Point) -> str:
    """Returns what is at an end of its list and could go further, such as `pilot_spacing=3 and pdr_db=0`.

    `lists` are a label's options, and `setup` is one of its variants. A list of one value holds the option.
    """
    found = []
    for key in scheme_class(setup.scheme_type).variants:
        for way, end in ((-1, 0), (1, -1)):
            if is_numeric(lists[key]) and setup.options[key] == lists[key][end]:
                value = _next_value(setup.scheme_type, setup.options, key, lists[key], way, nearest=True)
                if value is not None and candidate(
                    replace(setup, options=setup.options | {key: value}), point
                ):
                    found.append(f"{key}={setup.options[key]}")
    if len(pdrs_db) > 1 and point.pdr_db in (pdrs_db[0], pdrs_db[-1]):
        found.append(f"pdr_db={point.pdr_db:g}")
    return " and ".join(found)


def candidate(setup: Setup, point: Point) -> Scheme | None:
    """Returns the scheme of a variant that nobody listed, if it can be built and suits the Doppler."""
    with suppress(Exception):  # a user's scheme can fail in any way
        if (scheme := setup.build(point)).is_candidate and scheme.info_bits > 0:
            return scheme
    return None


def _next_value(
    scheme_type: Any, options: dict[str, Any], key: str, values: list[Any], way: int, nearest: bool = False
) -> Any:
    """Returns a value above the sorted `values` if `way` is 1, or below if −1. None if the option has none.

    The step is halved until the option's bounds allow it. `nearest` takes a step of 1 in whole numbers.
    """
    edge, inner = (values[-1], values[-2]) if way > 0 else (values[0], values[1])
    step = edge * (RATIO**way - 1) if values[0] >= 0 and edge else edge - inner
    is_whole = all(isinstance(value, int) for value in values)
    for share in (1, 1 / 2, 1 / 4, 0) if is_whole else (1, 1 / 2, 1 / 4):
        value = float(f"{edge + share * step:.3g}")
        if is_whole:
            value = edge + way * max(round(abs(share * step)) * (not nearest), 1)
        with suppress(ValueError):
            scheme_class(scheme_type).Options(**options | {key: value})
            return value if way * (value - edge) > 0 else None
    return None
