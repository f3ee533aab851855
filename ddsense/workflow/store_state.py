"""Whether MLflow's store can have lost a study since it was logged, told without loading MLflow."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from ddsense.folders import ARTIFACTS, DATABASE, STORE_SEEN

_HEADER_BYTES = 100  # SQLite counts its changes there, which a coarse clock would miss


def store_state(out: Path) -> str:
    """Changes with any write to the store beside the results. Empty for another, which must be asked."""
    if not os.environ.get("MLFLOW_TRACKING_URI"):
        with suppress(OSError), (out / DATABASE).open("rb") as database:
            files = sorted([*out.glob(f"{DATABASE}*"), *(out / ARTIFACTS).rglob("*")])
            stats = [(str(file), (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files]
            return hashlib.sha256(database.read(_HEADER_BYTES) + ascii(stats).encode()).hexdigest()
    return ""


def is_unchanged(folder: Path) -> bool:
    """Since the study in `folder` was last logged."""
    with suppress(OSError):
        return (seen := (folder / STORE_SEEN).read_text()) != "" and seen == store_state(folder.parent)
    return False
