"""Warnings and errors, one line each on stderr."""

import sys
from typing import Any, NoReturn

FAILURE = 1
BAD_INPUT = 2


def warn(message: Warning | str, *_: Any, **__: Any) -> None:
    """Prints a warning as one line on stderr. The signature lets it replace `warnings.showwarning`."""
    print(f"warning: {message}", file=sys.stderr)


def fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
