"""Tunes the process's thread pools and memory allocator for speed, only while frames are simulated."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from threadpoolctl import ThreadpoolController

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX = -1, -3, -4  # glibc's malloc.h
# A wide slot's arrays are beyond the highest threshold, so none at all may be mapped.
_KEEPING_HEAP = {_M_TRIM_THRESHOLD: 1 << 30, _M_MMAP_MAX: 0}
# Once one is set, glibc no longer adapts its thresholds. These are where large arrays would have taken them.
_USUAL_HEAP = {_M_TRIM_THRESHOLD: 64 << 20, _M_MMAP_THRESHOLD: 32 << 20, _M_MMAP_MAX: 65536}
_HEAP_VARIABLES = ("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "MALLOC_MMAP_MAX_")

_thread_pools, _c_library = cache(ThreadpoolController), cache(lambda: ctypes.CDLL(None))
_lock = threading.Lock()
_open_blocks: set[object] = set()


@contextmanager
def tuned_process() -> Iterator[None]:
    """Limits BLAS and OpenMP to one thread, and stops glibc from returning freed arrays to the system.

    Several such `with` blocks may overlap, in any threads. The settings are restored once all have ended.
    """
    block, limits = object(), ExitStack()
    try:
        with _lock:
            _open_blocks.add(block)
            _set_heap(_KEEPING_HEAP)
            # A pool of one thread is left alone: another block may have limited it, and will restore it.
            pools = _thread_pools()
            wide = [pool.filepath for pool in pools.lib_controllers if pool.num_threads != 1]
            limits.enter_context(pools.select(filepath=wide).limit(limits=1))
        yield
    finally:
        with _lock:
            limits.close()
            _open_blocks.discard(block)
            if not _open_blocks:
                _set_heap(_USUAL_HEAP)


def _set_heap(parameters: dict[int, int]) -> None:
    """Sets parameters of glibc's memory allocator with `mallopt`.

    It does nothing if the user has tuned the allocator, since the user's values could not be read and
    restored.
    """
    is_tuned = "glibc.malloc." in os.getenv("GLIBC_TUNABLES", "") or any(map(os.getenv, _HEAP_VARIABLES))
    if sys.platform == "linux" and not is_tuned:
        with suppress(AttributeError):  # not glibc
            for parameter, value in parameters.items():
                _c_library().mallopt(parameter, value)
