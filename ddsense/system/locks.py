"""Locks that the system drops with their process, so that none is ever stale."""

import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def acquire_lock(path: Path, wait_seconds: float) -> BaseFileLock:
    """The lock, held. Raises filelock's Timeout if it is taken, and OSError where there are no locks."""
    # filelock's fallback is a marker file, which outlives a killed run on another host.
    lock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=wait_seconds)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        raise OSError(
            f"the file system of {path.parent} has no file locks: choose another --out, or have it mounted "
            "with them (Lustre: with `flock`; NFS: without `nolock`)"
        ) from error
    return lock
