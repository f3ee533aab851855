"""File locks that the operating system releases when their process ends, so that none is ever stale."""

import errno
from pathlib import Path

import psutil
from filelock import BaseFileLock, FileLock

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# Mount options of NFS, Lustre and SMB under which a lock succeeds, and holds on one host alone.
_HOST_ONLY = {"nolock", "local_lock=all", "local_lock=flock", "localflock", "nobrl"}
_SHARED = ("nfs", "lustre", "cifs", "smb")
_ADVICE = "choose another --out, or have it mounted with them (Lustre: with `flock`; NFS: without `nolock`)"


def acquire_lock(path: Path, wait_seconds: float) -> BaseFileLock:
    """Acquires the file lock at `path` and returns it.

    Raises filelock's Timeout if another process keeps the lock for `wait_seconds`, and OSError if the file
    system has no locks that other hosts see.
    """
    if option := _host_only_option(path.parent):
        raise OSError(
            f"the file system of {path.parent} is mounted with `{option}`, so it has no file locks that "
            f"other hosts see: {_ADVICE}"
        )
    # filelock's fallback is a marker file, which outlives a killed run on another host.
    lock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=wait_seconds)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        raise OSError(f"the file system of {path.parent} has no file locks: {_ADVICE}") from error
    return lock


def _host_only_option(folder: Path) -> str | None:
    folder = folder.resolve()
    try:
        above = [
            mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)
        ]
    except OSError:  # no table of mounts
        return None
    # The deepest, and of several at one place the last: an automounter's entry comes before the real one.
    mount = max(reversed(above), key=lambda mount: len(mount.mountpoint), default=None)
    if mount is None or not mount.fstype.startswith(_SHARED):
        return None
    return next((option for option in mount.opts.split(",") if option in _HOST_ONLY), None)
