"""Reading of a grid axis from a number, a list, `{start, stop, step}` or a MATLAB range."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

from ddsense.settings.errors import StudyError, shown, under
from ddsense.settings.keys import block
from ddsense.settings.quantities import exact_number, tidy, unit_of, whole
from ddsense.study.limits import MAX_AXIS_VALUES

# Lets a step that was rounded, such as 0.3333333333333334, still reach its stop.
_SLACK_IN_STEPS = Decimal("1e-9")
# As prose, R and Python write a range.
_OTHER_RANGE = re.compile(r"[\d.]( ?[a-z]+)?(-| - | ?(\.\.+|~|to) ?)[-+]?\d|(range|linspace) ?\(")


def real_axis(given: Any, key: str) -> tuple[float, ...]:
    """Returns a sweep's values, sorted, without repeats, and in the unit that ends the name `key`.

    >>> real_axis(["0:0.1:0.3", "−1 dB", 0], "tpnr_db")
    (-1.0, 0.0, 0.1, 0.2, 0.3)
    """
    items = given if isinstance(given, list | tuple) else [given]
    values = list(islice((value for item in items for value in _expand(item, key)), MAX_AXIS_VALUES + 1))
    if len(values) > MAX_AXIS_VALUES:
        raise StudyError(f"more values than the limit of {MAX_AXIS_VALUES:,} an axis")
    if not values:
        raise StudyError("the list is empty")
    # Rounded, so that 0.30000000000000004 from a script is the point 0.3.
    return tuple(sorted({round(float(value), 9) + 0.0 for value in values}))


def whole_axis(given: Any, key: str) -> tuple[int, ...]:
    return tuple(whole(value, key) for value in real_axis(given, key))


def is_range(given: Any) -> bool:
    """Returns whether a user's value is meant as a range, even in a form that `real_axis` refuses."""
    return isinstance(given, dict) or (isinstance(given, str) and (":" in given or _is_other_range(given)))


def range_order_warnings(given: Any, key: str) -> Iterator[str]:
    """Yields a warning for each range start:step:stop that may be meant in Python's order, start:stop:step.

    A range is suspect if Python's order would give it more values.
    """
    if not (isinstance(given, str) and given.count(":") > 1):
        return
    with suppress(StudyError):  # other text
        for part in (part for part in _parts(tidy(given)) if part.count(":") == 2):
            start, stop, step = _matlab_bounds(part, key)
            count = len(_range(start, stop, step))
            if stop and (step - start) / stop > (stop - start) / step:
                yield (
                    f"{part} is read as start:step:stop, which gives {count} values in steps of {step:f}. "
                    f"For steps of {stop:f} write {start:f}:{stop:f}:{step:f}; a list gets no warning"
                )


def _is_other_range(text: str) -> bool:
    return bool(_OTHER_RANGE.search(re.sub(r"(?<=[\d.])e-", "", tidy(text).lower())))


def _expand(item: Any, key: str) -> Iterator[Decimal]:
    if isinstance(item, dict):
        yield from _range(*_named_bounds(item, key))
    elif isinstance(item, str):
        if _is_other_range(item):
            raise StudyError(
                f"{shown(item)} is not a range; write start:stop or start:step:stop, as in 0:2:20"
            )
        for part in _parts(tidy(item).rstrip(",;")):
            yield from _range(*_matlab_bounds(part, key)) if ":" in part else [exact_number(part, key)]
    else:
        yield exact_number(item, key)


def _parts(text: str) -> list[str]:
    """Splits a string of several values at commas, semicolons or, as MATLAB does, spaces."""
    text = re.sub(r" ?: ?", ":", text)
    tight_commas = len(re.findall(r"\d,\d", text))
    plain_list = re.fullmatch(r"[-+\d.]+(,[-+\d.]+){2,}", text) and not re.search(r",0\d", text)
    if tight_commas and not plain_list:
        raise StudyError(
            f"{shown(text)} is ambiguous; use a decimal point and no thousands separator, "
            "and write a list as [1, 2]"
        )
    parts = []
    for part in re.split(r" ?[,;] ?", text):
        grouped_digits = re.fullmatch(r"[-+]?[1-9]\d{0,2}( \d{3})+\D*", part)
        parts += [part] if grouped_digits else re.split(r"(?<![-+]) (?=[-+]?[\d.])", part)
    if any(re.match(r"00\d", part) for part in parts[1:]):
        raise StudyError(f"{shown(text)} is ambiguous; use no thousands separator")
    return parts


def _named_bounds(item: dict[str, Any], key: str) -> list[Decimal]:
    names = ("start", "stop", "step")
    given = block(item, names)
    bounds = []
    for name in names:
        if name not in given:
            raise StudyError(f"a range needs start, stop and step; {name} is missing")
        with under(name):
            bounds.append(exact_number(given[name], key))
    return bounds


def _matlab_bounds(text: str, key: str) -> list[Decimal]:
    parts = text.split(":")
    if len(parts) > 3 or not all(parts):
        raise StudyError(f"{shown(text)} is not a range; write start:step:stop")
    if not any(unit_of(part) for part in parts[:-1]):
        parts[:-1] = [part + unit_of(parts[-1]) for part in parts[:-1]]
    step = parts[1] if len(parts) == 3 else "1" + unit_of(parts[-1])
    return [exact_number(part, key) for part in (parts[0], parts[-1], step)]


def _range(start: Decimal, stop: Decimal, step: Decimal) -> list[Decimal]:
    if step == 0:
        raise StudyError("the step of a range cannot be 0")
    steps = (stop - start) / step + _SLACK_IN_STEPS
    if steps < 1 and start != stop:
        raise StudyError(
            f"a range from {start:f} to {stop:f} in steps of {step:f} has no second value; "
            "with colons the order is start:step:stop"
        )
    if steps >= MAX_AXIS_VALUES:
        raise StudyError(f"the range has {steps + 1:.3g} values; the limit is {MAX_AXIS_VALUES:,} an axis")
    return [start + index * step for index in range(int(steps) + 1)]
