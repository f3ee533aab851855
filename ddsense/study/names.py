"""Checks of study names and scheme labels, which must be safe to use as the names of folders."""

import unicodedata
from typing import Any

from ddsense.folders import ARTIFACTS, DATABASE
from ddsense.settings.errors import StudyError, shown
from ddsense.study.limits import MAX_NAME_BYTES

DEFAULT_NAME = "my-study"
# What the results folder holds beside the studies.
_SHARED_ENTRIES = ("ledger", ARTIFACTS, "mlruns", "readme.md")
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in some scripts


def label(given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise StudyError(f"expected text, not {shown(given)}")
    text = unicodedata.normalize("NFC", str(given)).strip()
    if not text:
        raise StudyError("cannot be empty")
    for char in text:
        if char in "/\\" or not (char.isprintable() or char in _JOINERS):
            raise StudyError(f"{shown(text)} names a folder, so it cannot hold {char!r}")
    if text.startswith((".", "__")):
        raise StudyError(f"{shown(text)} names a folder, so it cannot start with . or __")
    if len(text.encode()) > MAX_NAME_BYTES:
        raise StudyError(f"{shown(text)} is longer than the limit of {MAX_NAME_BYTES} bytes")
    return text


def title(given: Any) -> str:
    """Returns a user's title for a scheme in figures and the report, checked and with its spaces tidied."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise StudyError(f"expected text, not {shown(given)}")
    text = " ".join(str(given).split())
    if len(text.encode()) > MAX_NAME_BYTES:
        raise StudyError(f"{shown(text)} is longer than the limit of {MAX_NAME_BYTES} bytes")
    if not all(char.isprintable() or char in _JOINERS for char in text):
        raise StudyError(f"{shown(text)} holds a character that cannot be printed")
    return text


def study_name(given: Any) -> str:
    text = label(given)
    if text.lower() in _SHARED_ENTRIES or text.lower().startswith(DATABASE):
        raise StudyError(f"{shown(text)} is taken by what all studies share in the results folder")
    return text
