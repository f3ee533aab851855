"""Detects whether MLflow's database has changed since a study was logged, without the slow import of MLflow.

After a change the study may be missing from the database, so the logging step is run again.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from ddsense.folders import ARTIFACTS, DATABASE, STORE_SEEN

_HEADER_BYTES = 100  # SQLite counts its changes there, which a coarse clock would miss


def store_state(out: Path) -> str:
    """Returns a hash that changes with any write to MLflow's database or files in the results folder `out`.

    It returns "" if the database cannot be read, or if MLFLOW_TRACKING_URI names another store, whose state
    only MLflow can tell.
    """
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(OSError), (out / DATABASE).open("rb") as database:
            files = sorted([*out.glob(f"{DATABASE}*"), *(out / ARTIFACTS).rglob("*")])
            stats = [(str(file), (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files]
            return hashlib.sha256(database.read(_HEADER_BYTES) + ascii(stats).encode()).hexdigest()
    return ""


def is_unchanged(folder: Path) -> bool:
    """Returns whether MLflow's database is known to be unchanged since it logged the study in `folder`."""
    with suppress(OSError):
        return (seen := (folder / STORE_SEEN).read_text()) != "" and seen == store_state(folder.parent)
    return False
