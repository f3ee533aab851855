"""A disk cache of compiled kernels, in a folder that processes on different CPUs may share."""

import hashlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from ddsense.kernels.dependencies import dependencies

# How long to wait for another process to compile a kernel. It may have been stopped, so the wait must end.
PATIENCE_SECONDS = 60.0
_settings: Any = numba.config
_kernels: list[Any] = []


def keep_on_disk(dispatcher: Any) -> None:
    """Makes a numba function cache its machine code on disk.

    Nothing is cached if no folder can be written, or if NUMBA_DISABLE_JIT leaves a plain function.
    """
    if _settings.DISABLE_JIT:
        return
    _kernels.append(dispatcher)
    if (folder := cache_folder()) is None:
        return
    users_folder, _settings.CACHE_DIR = _settings.CACHE_DIR, folder
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # numba found no place for it
        return
    finally:
        _settings.CACHE_DIR = users_folder
    store = dispatcher._cache
    stem = Path(store.cache_path, store._impl.filename_base)
    store._cache_file = entries = _Entries(stem, dispatcher.py_func, store._impl.locator.get_source_stamp())
    dispatcher.compile = entries.with_lock(dispatcher.compile)


def kernels_not_on_disk() -> int:
    """Returns how many of this process's numba functions (kernels) have no machine code in the disk cache."""
    entries = (getattr(kernel._cache, "_cache_file", None) for kernel in _kernels)
    return sum(entry is None or not entry.files() for entry in entries)


class _Entries:
    """Stores one kernel's machine code, in one file per signature that also records what it was compiled for.

    This replaces numba's index, which points to numbered files. After two writers at once, or a failed write,
    such a file can hold the code of another signature, CPU or source, and numba would run that code.
    """

    def __init__(self, stem: Path, function: FunctionType, file_stamp: object) -> None:
        self._stem, self._function, self._file_stamp = stem, function, file_stamp
        self._locks = ExitStack()

    def with_lock(self, compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Wraps `compile_or_load` so that the file lock taken on a cache miss is held until compilation ends.

        If several processes miss an entry at once, one compiles it and the others load it.
        """

        def locked(signature: Any) -> Any:
            with global_compiler_lock, self._locks:
                return compile_or_load(signature)

        return locked

    def load(self, key: object) -> Any:
        if (code := self._read(key)) is not None:
            return code
        from filelock import FileLock

        with suppress(OSError):  # the wait is over, or the file system has no locks
            lock = FileLock(self._file(key).with_suffix(".lock"), fallback_to_soft=False)
            self._locks.enter_context(lock.acquire(PATIENCE_SECONDS, poll_interval=0.02))
        return self._read(key)

    def _read(self, key: object) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything; the kernel is compiled again
            stamp, stored_key, code = pickle.loads(self._file(key).read_bytes())
            if (stamp, stored_key) == (self._stamp(key), key):
                return code
        return None

    def save(self, key: object, code: object) -> None:
        draft = Path(f"{self._stem}.{uuid.uuid4().hex}.draft")
        with suppress(OSError):  # a full disk or quota costs only the time to compile again
            try:
                draft.write_bytes(dumps((self._stamp(key), key, code)))
                draft.replace(self._file(key))
            finally:
                draft.unlink(missing_ok=True)

    def files(self) -> list[Path]:
        return list(self._stem.parent.glob(f"{self._stem.name}.*.nbc"))

    def flush(self) -> None:
        for file in self.files():
            file.unlink(missing_ok=True)

    def _stamp(self, key: Any) -> tuple[object, str]:
        """Returns the version of a cache entry, which changes when its machine code is out of date.

        It is numba's stamp of the source file, and a hash of the functions and constants that are compiled
        in.
        """
        arguments, _ = normalize_signature(key[0])
        return self._file_stamp, _digest(dependencies(self._function, arguments).encode())

    def _file(self, key: object) -> Path:
        return Path(f"{self._stem}.{_digest(repr((numba.__version__, key)).encode())}.nbc")


@cache
def cache_folder() -> str | None:
    """Returns a writable folder for compiled kernels, or None if there is none.

    The folder is named after the target CPU and a hash of this package's sources. This package extends the
    compiler itself, so an edit here invalidates the whole cache.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    cpu = get_host_cpu_name() if _settings.CPU_NAME is None else _settings.CPU_NAME
    features = get_host_cpu_features() if _settings.CPU_FEATURES is None else _settings.CPU_FEATURES
    name = f"{_digest(sources)}-{cpu}-{_digest(features.encode())}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        folder = Path(root, "ddsense", name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
