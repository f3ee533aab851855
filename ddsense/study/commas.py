"""Decimal and thousands commas, which YAML takes for the commas of a list. Works on the parser's events."""

import re
from itertools import pairwise
from typing import Any

import yaml


def touch(left: Any, right: Any) -> bool:
    """Whether two scalars are digits with nothing but a comma between them."""
    return (
        all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (left, right))
        and (left.end_mark.line, left.end_mark.column + 1) == (right.start_mark.line, right.start_mark.column)
        and left.value[-1:].isdigit()
        and right.value[:1].isdigit()
    )


def split_number(events: list[Any]) -> str | None:
    """A number that its comma has split, as in `[0,5, 1,5]` or `[1,000]`, but not in `[0,5,10]`."""
    pairs = list(pairwise(events))
    touching = [touch(*pair) for pair in pairs]
    suspects = [(left.value, right.value) for (left, right), yes in zip(pairs, touching, strict=True) if yes]
    spaced = any(
        left.end_mark.line == right.start_mark.line and right.start_mark.column > left.end_mark.column + 1
        for left, right in pairs
    )
    # One number has one decimal comma, so three values in a row are a list.
    in_twos = spaced and not any(first and second for first, second in pairwise(touching))
    for left, right in suspects:
        has_point = "." in left + right
        unit_after = len(events) == 2 and right[-1].isalpha()
        if re.match(r"0\d", right) or ";" in left + right or ((in_twos or unit_after) and not has_point):
            return f"{left},{right}"
    return None


def may_hide_decimals(events: list[Any]) -> bool:
    """`[12,5]` and `[0,5,1,5]` are valid lists, but may not be meant as such. `[0,5,10]` is."""
    if len(events) < 2 or not all(re.fullmatch(r"-?\d+", getattr(event, "value", "")) for event in events):
        return False
    values = [float(event.value) for event in events]
    return any(touch(*pair) for pair in pairwise(events)) and (
        len(values) == 2 or values != sorted(set(values))
    )
