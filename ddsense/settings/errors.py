"""The error that is raised for an invalid study, and helpers that point it at the key at fault."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

# The path from the top of a study to a value: keys, and positions in lists.
Key = tuple[str | int, ...]


class StudyError(ValueError):
    """The error for a study that cannot be run. It prints as `file:line: key: cause`, as far as known."""

    given: Any = None  # the refused value, if it is of the wrong kind

    def __init__(self, cause: str, key: Key = (), source: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.key, self.source, self.line = cause, key, source, line

    @classmethod
    def of_value(cls, expected: str, given: Any, key: Key = ()) -> Self:
        """Returns the error that says what was `expected` in place of the value `given`."""
        error = cls(f"{expected}, not {shown(given)}", key)
        error.given = given
        return error

    @property
    def refuses_list(self) -> bool:
        """Whether a list was given to a key that takes one value."""
        return isinstance(self.given, list | tuple)

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.source and self.line else self.source
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{_bare(part)}" for part in self.key)
        return ": ".join(part for part in (place, key[1:], self.cause) if part)


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Prefixes `key` to the key path of any StudyError that is raised inside the `with` block."""
    try:
        yield
    except StudyError as error:
        error.key = (*key, *error.key)
        raise


def blame(cause: str, suspects: Iterable[Key], otherwise: Key = ()) -> StudyError:
    """Returns a StudyError with the message `cause`, and guesses from that message which key is at fault.

    `suspects` are paths of keys in the study file. The guess is the one whose name occurs first in `cause`,
    or `otherwise` if none occurs. It only decides which line of the file the error points at.
    """
    named = [
        (found.start(), key)
        for key in suspects
        if (found := re.search(rf"\b{re.escape(str(key[-1]))}\b", cause, re.IGNORECASE))
    ]
    return StudyError(cause, min(named, key=lambda pair: pair[0])[1] if named else otherwise)


def shown(value: Any) -> str:
    """Returns a user's value as short text on one line, for an error message."""
    if isinstance(value, dict | list | tuple):
        return "a block of keys" if isinstance(value, dict) else "a list"
    if value is None:
        return "an empty value"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _bare(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 60 else shown(key)
