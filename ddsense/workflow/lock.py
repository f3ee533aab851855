"""One run of a study at a time. The system drops the lock with its process, so it is never stale."""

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

# Outlasts the glance of `ddsense status`.
WAIT_SECONDS = 1.0


def lock_study(folder: Path) -> BaseFileLock:
    """The lock, held. Raises BlockingIOError if the study is running."""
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
    """Who runs the study, or None."""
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
    """Signal this process when `owner` ends: the lock is then free, and another run may be writing."""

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
    """Snakemake would delete a user's own files that bear the names of results."""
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
