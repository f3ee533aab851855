"""The decorator of every compiled loop."""

from collections.abc import Callable
from typing import Any

import numba

from ddsense.kernels.disk_cache import keep_on_disk

# No reassociation, so that results do not depend on how the compiler orders a sum.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}
# No kernel is passed to another as a value, which is all that this wrapper is for.
_OPTIONS["no_cfunc_wrapper"] = True


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Makes numba compile `function` on first use, and cache the machine code on disk where possible."""
    compiled = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    keep_on_disk(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Makes numba compile a small helper `function` inline, into each kernel that calls it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]
