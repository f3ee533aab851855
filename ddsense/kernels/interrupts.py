"""Handling of Ctrl-C while a compiled kernel runs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible() -> Iterator[None]:
    """Re-raises a signal handler's exception during a kernel, such as KeyboardInterrupt, as its own type.

    The handler runs while numba wraps the kernel's result, so Python would report the exception only as the
    cause of a SystemError.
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
