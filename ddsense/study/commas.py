"""Detection of decimal and thousands commas, which YAML would take for the separators of a list."""

import re
from itertools import pairwise
from typing import Any

import yaml


def touch(left: Any, right: Any) -> bool:
    """Returns whether two of the YAML parser's scalars are digits with only a comma between them."""
    return (
        all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (left, right))
        and (left.end_mark.line, left.end_mark.column + 1) == (right.start_mark.line, right.start_mark.column)
        and left.value[-1:].isdigit()
        and right.value[:1].isdigit()
    )


def split_number(events: list[Any]) -> str | None:
    """Returns a number that YAML has split at its comma, given the parser's events for a list, or None.

    `[0,5, 1,5]` and `[1,000]` hold such a number, and `[0,5,10]` does not.
    """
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
    """Returns whether a YAML list of integers may be meant as numbers with decimal commas.

    `[12,5]` and `[0,5,1,5]` may be, whereas `[0,5,10]` is plainly a list.
    """
    if len(events) < 2 or not all(re.fullmatch(r"-?\d+", getattr(event, "value", "")) for event in events):
        return False
    values = [float(event.value) for event in events]
    return any(touch(*pair) for pair in pairwise(events)) and (
        len(values) == 2 or values != sorted(set(values))
    )
