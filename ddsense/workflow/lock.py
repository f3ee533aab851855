"""A file lock that allows only one run of a study at a time.

The operating system releases the lock when its process ends, so a crash never leaves a study locked.
"""

import os
import signal
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import BaseFileLock, Timeout

from ddsense.folders import RESULTS, RUN_FOLDER
from ddsense.system.forks import WATCHER
from ddsense.system.locks import acquire_lock

# Longer than `ddsense status` holds the lock to see whether the study is running.
WAIT_SECONDS = 1.0


def lock_study(folder: Path) -> BaseFileLock:
    """Locks a study's folder and returns the held lock. Raises BlockingIOError if the study is running."""
    _refuse_foreign(folder)
    (folder / RUN_FOLDER).mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquire(folder, WAIT_SECONDS)
    except Timeout:
        raise BlockingIOError(
            f"the study in {folder} is already running ({_holder(folder)}). "
            "Watch it with `ddsense status`, stop it, or give this study another name"
        ) from None
    (folder / RUN_FOLDER / "holder").write_text(f"process {os.getpid()} on {socket.gethostname()}")
    return lock


def running_as(folder: Path) -> str | None:
    """Returns text naming the process and host that are running the study in `folder`, or None if none is."""
    if not (folder / RUN_FOLDER).is_dir():
        return None
    try:
        _acquire(folder, 0).release()
    except Timeout:
        return _holder(folder)
    except OSError:  # somebody else's folder, or a read-only copy
        pass
    return None


def stop_with(owner: int, by: signal.Signals) -> None:
    """Starts a thread that sends the signal `by` to this process once the process with id `owner` has ended.

    The owner holds the study's lock. After its end, another run may be writing to the same folder.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(owner)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os.kill(os.getpid(), by)

    threading.Thread(target=watch, name=WATCHER, daemon=True).start()


def _acquire(folder: Path, wait_seconds: float) -> BaseFileLock:
    return acquire_lock(folder / RUN_FOLDER / "lock", wait_seconds)


def _refuse_foreign(folder: Path) -> None:
    """Raises FileExistsError if a run would overwrite files in `folder` that ddsense did not write.

    Snakemake would delete a user's files that have the names of results, such as `figures`.
    """
    if (folder / RUN_FOLDER).exists() or (folder / "cubes.zarr").exists():
        return
    for name in RESULTS:
        if (folder / name).exists():
            raise FileExistsError(
                f"{folder / name} is not a result of ddsense, and the run would replace it: "
                "move it, or choose another name or --out"
            )


def _holder(folder: Path) -> str:
    with suppress(OSError):
        return (folder / RUN_FOLDER / "holder").read_text()
    return "just started"
