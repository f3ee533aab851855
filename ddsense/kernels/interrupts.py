"""Ctrl-C while a kernel runs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible() -> Iterator[None]:
    """Lets what a signal handler raises during a kernel, such as KeyboardInterrupt, come out as itself.

    The handler runs while numba wraps the kernel's result, so Python reports it as a SystemError's cause.
    """
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if cause is None:
            raise
        raise cause from None
