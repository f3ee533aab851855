"""Numbers as people type them, converted exactly to the unit in their key's name."""

import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

from ddsense.settings import LEAST_DURATION
from ddsense.settings.errors import StudyError, shown

_FREQUENCY = {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"}
_TIME = {"ns": "1", "us": "1e3", "μs": "1e3", "ms": "1e6", "s": "1e9"}
_SPEED = {"km/h": "1", "kmh": "1", "kph": "1", "m/s": "3.6", "mph": "1.609344"}
_FRACTION = {"%": "0.01"}
# By the last word of a key: the sizes of the accepted units, and the size of the key's unit.
_UNITS = {
    "db": ({"dB": "1"}, "1"),
    "hz": (_FREQUENCY, "1"),
    "khz": (_FREQUENCY, "1e3"),
    "ghz": (_FREQUENCY, "1e9"),
    "ns": (_TIME, "1"),
    "us": (_TIME, "1e3"),
    "kmh": (_SPEED, "1"),
    "bler": (_FRACTION, "1"),
    "confidence": (_FRACTION, "1"),
}
_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—", "-"))
_QUANTITY = re.compile(
    r"(?P<number>[-+]? ?(?:\d+(?:_\d+)*(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,4})?)"
    r" ?(?P<unit>[^\W\d_][^\d\s]*|%)?"
)
_MAX_DIGITS = 100
_LARGEST = Decimal("1e100")


class NotANumberError(StudyError):
    """The error for a value that cannot be read as a number at all."""


def tidy(text: str) -> str:
    """Returns `text` with Unicode digits, dashes and spaces replaced by their ASCII forms.

    Superscripts stay, since 10³ is not 103.
    """
    plain = (
        char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char) for char in text
    )
    return " ".join("".join(plain).translate(_DASHES).split())


def unit_of(text: str) -> str:
    """Returns the unit that follows the number in `text`, such as "kHz", or '' if there is none."""
    quantity = _QUANTITY.fullmatch(text)
    return (quantity["unit"] or "") if quantity else ""


def exact_number(given: Any, key: str) -> Decimal:
    """Parses a number with an optional unit, and converts it to the unit that ends the name `key`.

    >>> float(exact_number("2 kHz", "nu_max_hz")), float(exact_number("0,1", "target_bler"))
    (2000.0, 0.1)
    """
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise NotANumberError.of_value("expected a number", given)
    text = tidy(str(given))
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", text, re.IGNORECASE):
        raise StudyError(f"must be a finite number, not {text}")
    if re.match(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(?!\d)", text):
        raise StudyError(f"{shown(text)} is ambiguous; use a decimal point and no thousands separator")
    quantity = _QUANTITY.fullmatch(text) if len(text) <= _MAX_DIGITS else None
    if not quantity:
        raise NotANumberError.of_value("expected a number", given)
    value = Decimal(quantity["number"].replace(",", ".").replace(" ", ""))
    if abs(value) > _LARGEST:
        raise StudyError(f"{text} is too large")
    suffix = key.rpartition("_")[2]
    if quantity["unit"]:
        value *= _scale(quantity["unit"], suffix)
    if suffix in ("ns", "us") and 0 < float(value) < LEAST_DURATION:
        raise StudyError(
            f"{text} looks like seconds, but this key is in {suffix}; write {value} s if you mean that"
        )
    return value


def real(given: Any, key: str) -> float:
    return float(exact_number(given, key)) + 0.0  # turns -0.0 into 0.0


def whole(given: Any, key: str) -> int:
    if isinstance(given, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", given.strip()):
        raise StudyError(f"{shown(given)} is ambiguous; write a whole number with no thousands separator")
    value = exact_number(given, key)
    if value != value.to_integral_value():
        raise StudyError(f"expected a whole number, not {shown(given)}")
    return int(value)


def _scale(unit: str, suffix: str) -> Decimal:
    sizes, key_size = _UNITS.get(suffix, ({}, "1"))
    for name, size in sizes.items():
        if name.lower() == unit.lower():
            return Decimal(size) / Decimal(key_size)
    hint = f"use {', '.join(sizes)}" if sizes else "it takes a plain number"
    raise StudyError(f"{shown(unit)} is not a unit of this key; {hint}")
