"""How a study is refused."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# The way from the top of a study to a value: keys, and positions in lists.
Key = tuple[str | int, ...]


class StudyError(ValueError):
    """A study that cannot be run. Reads as `file:line: key: cause`, with the parts that are known."""

    def __init__(self, cause: str, key: Key = (), source: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.key, self.source, self.line = cause, key, source, line

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.source and self.line else self.source
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{_bare(part)}" for part in self.key)
        return ": ".join(part for part in (place, key[1:], self.cause) if part)


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Place any refusal raised inside under `key`."""
    try:
        yield
    except StudyError as error:
        error.key = (*key, *error.key)
        raise


def blame(cause: str, suspects: Iterable[Key], otherwise: Key = ()) -> StudyError:
    """A refusal from the physics, placed at the key that its message names first."""
    named = [
        (found.start(), key)
        for key in suspects
        if (found := re.search(rf"\b{re.escape(str(key[-1]))}\b", cause, re.IGNORECASE))
    ]
    return StudyError(cause, min(named, key=lambda pair: pair[0])[1] if named else otherwise)


def shown(value: Any) -> str:
    """A user's value for a message: short, and on one line."""
    if isinstance(value, dict | list | tuple):
        return "a block of keys" if isinstance(value, dict) else "a list"
    if value is None:
        return "an empty value"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _bare(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 60 else shown(key)
