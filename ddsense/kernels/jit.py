"""The decorator of every compiled loop."""

import gc
from collections.abc import Callable
from typing import Any

import numba

from ddsense.kernels.disk_cache import keep_on_disk

# No reassociation, so that results do not depend on how the compiler orders a sum.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}
# No kernel is passed to another as a value, which is all that this wrapper is for.
_OPTIONS["no_cfunc_wrapper"] = True


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    keep_on_disk(compiled)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        compiled.compile = _without_collecting(compiled.compile)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def _without_collecting(compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The compiler makes millions of objects that live on, and searching them for garbage is slow."""

    def paused(signature: Any) -> Any:
        if not gc.isenabled():
            return compile_or_load(signature)
        gc.disable()
        try:
            return compile_or_load(signature)
        finally:
            gc.enable()

    return paused
