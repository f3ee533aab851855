"""The decorator of every compiled loop."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# No reassociation, so that results do not depend on how the compiler orders a sum.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


@cache
def _cache_folder() -> str | None:
    """A writable folder named after this package's sources, or None.

    numba notices edits only in a kernel's own file. So a kernel uses functions and constants only of its
    own file and of this package, and an edit here moves the cache.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        folder = Path(root, "ddsense", hashlib.sha256(sources).hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    folder = _cache_folder()
    settings: Any = numba.config
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, folder
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)  # type: ignore[call-overload]
    finally:
        settings.CACHE_DIR = users_folder


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)  # type: ignore[call-overload]
