"""Reading a file of paths, and refusing one that is not what it should be. Nothing is unpickled."""

import hashlib
import math
import os
import time
import zlib
from contextlib import suppress
from functools import lru_cache
from io import BufferedReader
from zipfile import BadZipFile, ZipFile

import numpy as np

from ddsense.channel.frame_paths import FramePaths

MAX_BYTES = 2_000_000_000
MAX_GAINS = 20_000_000  # every worker holds them
MAX_USED_PATHS = 512
_NAMES = FramePaths._fields
_HOW = "write it with numpy.savez(file, gains=…, delays_s=…, dopplers_hz=…)"
# A last delay outside these is in another unit: the longest symbol takes 0.1 s, and 10 ps are 3 mm.
_LEAST_LAST_S, _MOST_LAST_S = 1e-11, 0.05
_SETTLED_SECONDS = 3.0  # until then, a file can change again without a new time stamp


class PathFileError(ValueError):
    def __init__(self, cause: str, file: str = "") -> None:
        super().__init__(f"the file {file}: {cause}" if file else cause)


def content_hash(file: str) -> str | None:
    """None where there is nothing to read. Results that were made with the file must open without it."""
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
def read_paths(file: str, content: str | None) -> FramePaths:
    """Once a process. `content` is the hash that the file must still have."""
    try:
        if not os.path.isfile(file):
            raise PathFileError("there is no such file")
        if os.path.getsize(file) > MAX_BYTES:
            raise PathFileError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        with open(file, "rb") as stream:
            if _hash(stream) != content:
                raise PathFileError("it changed during the run. The counts so far are kept: run again")
            return _tidied(*_arrays(stream))
    except PathFileError as error:
        raise PathFileError(str(error), file) from None
    except OSError as error:
        raise PathFileError(f"it cannot be read: {error.strerror or error}", file) from None


def _arrays(stream: BufferedReader) -> list[np.ndarray]:
    """The headers are checked first, so that nothing beyond the limit is ever unpacked."""
    try:
        with ZipFile(stream) as archive:
            _check_shapes(*(_shape(archive, name) for name in _NAMES))
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as arrays:
            return [arrays[name] for name in _NAMES]
    except PathFileError:
        raise
    except (BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
        raise PathFileError(f"it is damaged, or no .npz; {_HOW}") from None


def _shape(archive: ZipFile, name: str) -> tuple[int, ...]:
    if f"{name}.npy" not in archive.namelist():
        others = ", ".join(repr(each.removesuffix(".npy")[:30]) for each in archive.namelist()[:8])
        raise PathFileError(f"it has no array {name}, only {others or 'nothing'}; {_HOW}")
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
            raise PathFileError(
                f"{name} must be [frames, paths], which gains of {list(gains)} make "
                f"{[gains[0], gains[-1]]}, not {list(shape)}"
            )
    if (count := math.prod(gains)) > MAX_GAINS:
        raise PathFileError(f"it has {count:,} gains; the limit is {MAX_GAINS:,}")


def _tidied(gains: np.ndarray, delays_s: np.ndarray, dopplers_hz: np.ndarray) -> FramePaths:
    """With each frame's used paths first, and no more columns than some frame needs."""
    gains = gains.reshape(len(gains), -1, gains.shape[-1])
    gains = np.where(np.isnan(gains) | (delays_s < 0)[:, None], 0, gains)
    used = gains.any(axis=1)
    paths = FramePaths(gains, *(np.where(used, each, 0).astype(float) for each in (delays_s, dopplers_hz)))
    _check_values(paths)
    if (most := used.sum(axis=1).max()) > MAX_USED_PATHS:
        raise PathFileError(f"a frame has {most:,} paths; the limit is {MAX_USED_PATHS}: keep the strongest")
    order = np.argsort(~used, axis=1, kind="stable")[:, :most]
    gains = np.take_along_axis(gains, order[:, None], axis=2)
    return FramePaths(
        (gains / np.abs(gains).max()).astype(np.complex64),
        *(np.take_along_axis(each, order, axis=1) for each in paths[1:]),
    )


def _check_values(paths: FramePaths) -> None:
    for name, values in zip(_NAMES, paths, strict=True):
        if not (is_finite := np.isfinite(values)).all():
            first = np.unravel_index(np.argmin(is_finite), values.shape)
            raise PathFileError(f"{name} is {values[first]} in frame {first[0]}, on path {first[-1]}")
    gains, last = paths.gains, paths.delays_s.max()
    if not gains.any():
        raise PathFileError(
            "no frame has a path: a gain of 0 or NaN, or a negative delay, marks an unused one"
        )
    if not np.iscomplexobj(gains) and gains.max() <= 0 and gains.min() < -1:
        raise PathFileError("gains look like decibels, and must be amplitudes: 10**(dB/20)·exp(j·phase)")
    if last >= _MOST_LAST_S or 0 < last < _LEAST_LAST_S:
        raise PathFileError(f"delays_s reaches {last:.3g}, which is not in seconds: 300 ns is 300e-9")
