"""A new MLflow database. Building one replays all of MLflow's migrations, so a copy is kept."""

import sqlite3
import time
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from ddsense.system.user_cache import keep, recall
from ddsense.tracking.library import SqlAlchemyStore


def write_empty_database(database: Path, uri: str, artifact_root: str) -> None:
    name = f"mlflow-{version('mlflow')}.db"
    if (kept := recall(name)) and _restores(kept, database, artifact_root):
        return
    database.unlink(missing_ok=True)
    SqlAlchemyStore(uri, artifact_root).engine.dispose()
    keep(name, database.read_bytes())


def _restores(kept: bytes, database: Path, artifact_root: str) -> bool:
    """False if the copy is damaged. Its one experiment, MLflow's `Default`, is moved to this store."""
    database.write_bytes(kept)
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as connection, connection:
        moved = connection.execute(
            "UPDATE experiments SET artifact_location = :root || '/' || experiment_id, "
            "creation_time = :now, last_update_time = :now",
            {"root": artifact_root, "now": round(1000 * time.time())},
        )
        return moved.rowcount == 1 and connection.execute("PRAGMA quick_check").fetchone() == ("ok",)
    return False
