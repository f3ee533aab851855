"""Reading and validation of an .npz file of propagation paths. Nothing is unpickled."""

import hashlib
import math
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from io import BufferedReader
from itertools import permutations
from zipfile import BadZipFile, ZipFile

import numpy as np

from ddsense.channel.frame_paths import FramePaths
from ddsense.channel.memory import free_bytes
from ddsense.channel.path_arrays import FileContent, canonical_paths

MAX_BYTES = 2_000_000_000
MAX_GAINS = 20_000_000  # every worker holds them
_BYTES_A_GAIN, _BYTES_A_PATH = 80, 90  # of memory while a file is read, as measured
_NAMES = FramePaths._fields
_FORMAT_ADVICE = "write it with numpy.savez(file, gains=…, delays_s=…, dopplers_hz=…)"
_SHRINK = "Keep fewer frames or only the strongest paths, or give each process more memory"
_SETTLED_SECONDS = 3.0  # until then, a file can change again without a new time stamp


class PathFileError(ValueError):
    def __init__(self, cause: str, file: str = "") -> None:
        super().__init__(f"the file {file}: {cause}" if file else cause)


def content_hash(file: str) -> str | None:
    """Returns the SHA-256 hash of the file, or None if the file is missing, unreadable or too large.

    No error is raised, because results that were made with the file must still open without it.
    """
    with suppress(OSError, ValueError):
        status = os.stat(file)
        if os.path.isfile(file) and status.st_size <= MAX_BYTES:
            is_settled = time.time() - status.st_ctime > _SETTLED_SECONDS
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return _hash_at(file, stamp) if is_settled else _hash_at.__wrapped__(file, stamp)
    return None


@lru_cache(maxsize=256)
def _hash_at(file: str, stamp: tuple[int, ...]) -> str:
    with open(file, "rb") as stream:
        return _hash(stream)


def _hash(stream: BufferedReader) -> str:
    return hashlib.file_digest(stream, "sha256").hexdigest()


@lru_cache(maxsize=8)
def read_paths(file: str, content: str | None) -> FileContent:
    """Returns the propagation paths in `file`, which each process reads only once.

    Raises PathFileError if the file is invalid, or if its hash is no longer `content`.
    """
    with naming(file):
        if not os.path.isfile(file):
            raise PathFileError("there is no such file")
        if os.path.getsize(file) > MAX_BYTES:
            raise PathFileError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        with open(file, "rb") as stream:
            if _hash(stream) != content:
                raise PathFileError("it changed during the run. The counts so far are kept: run again")
            arrays = _arrays(stream)
        try:
            return canonical_paths(*arrays)
        except ValueError as error:
            raise PathFileError(str(error)) from None


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Re-raises errors of reading or memory inside the `with` block as a PathFileError that names `file`."""
    try:
        yield
    except PathFileError as error:
        raise PathFileError(str(error), file) from None
    except MemoryError:
        raise PathFileError(f"it is too large for the memory of this process. {_SHRINK}", file) from None
    except OSError as error:
        raise PathFileError(f"it cannot be read: {error.strerror or error}", file) from None


def _arrays(stream: BufferedReader) -> list[np.ndarray]:
    """Returns the gains, delays and Doppler shifts in an open .npz file.

    The arrays' headers are checked first, so that nothing beyond the size limit is ever unpacked.
    """
    try:
        with ZipFile(stream) as archive:
            _check_shapes(*(_shape(archive, name) for name in _NAMES))
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as arrays:
            return [arrays[name] for name in _NAMES]
    except PathFileError:
        raise
    except (BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
        raise PathFileError(f"it is damaged, or no .npz; {_FORMAT_ADVICE}") from None


def _shape(archive: ZipFile, name: str) -> tuple[int, ...]:
    if f"{name}.npy" not in archive.namelist():
        others = ", ".join(repr(entry.removesuffix(".npy")[:30]) for entry in archive.namelist()[:8])
        raise PathFileError(f"it has no array {name}, only {others or 'nothing'}; {_FORMAT_ADVICE}")
    with archive.open(f"{name}.npy") as member:
        is_first_format = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if is_first_format else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(member)
    if dtype.hasobject:
        raise PathFileError(
            f"{name} holds Python objects, which are never unpickled. "
            "If frames have different numbers of paths, pad them with gains of 0"
        )
    if dtype.kind not in ("iufc" if name == "gains" else "iuf"):
        raise PathFileError(f"{name} must hold {'' if name == 'gains' else 'real '}numbers, not {dtype.name}")
    return shape


def _check_shapes(gains: tuple[int, ...], *others: tuple[int, ...]) -> None:
    if len(gains) not in (2, 3) or min(gains) < 1:
        raise PathFileError(f"gains must be [frames, paths] or [frames, antennas, paths], not {list(gains)}")
    for name, shape in zip(_NAMES[1:], others, strict=True):
        if shape != (gains[0], gains[-1]):
            is_swapped = any(shape == axes for axes in permutations(gains, 2))
            raise PathFileError(
                f"{name} must be [frames, paths], which gains of {list(gains)} make "
                f"{[gains[0], gains[-1]]}, not {list(shape)}"
                + ": transpose the array whose axes are in another order"
                * is_swapped
            )
    if (count := math.prod(gains)) > MAX_GAINS:
        raise PathFileError(f"it has {count:,} gains; the limit is {MAX_GAINS:,}")
    if (needed := count * _BYTES_A_GAIN + gains[0] * gains[-1] * _BYTES_A_PATH) > (free := free_bytes()):
        raise PathFileError(
            f"it is too large for the memory: reading its {count:,} gains takes about "
            f"{needed / 1e6:,.0f} MB, and {max(free, 0) / 1e6:,.0f} MB are free. {_SHRINK}"
        )
