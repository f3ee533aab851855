"""Opens the store in which MLflow, the experiment tracker, keeps its records of studies.

The store is `<out>/mlflow.db` with the files in `<out>/mlartifacts`, unless MLFLOW_TRACKING_URI names
another.
"""

import os
import re
import shlex
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import URL, make_url

from ddsense.folders import ARTIFACTS, DATABASE
from ddsense.system.files import replacing
from ddsense.system.locks import acquire_lock
from ddsense.tracking.environment import environment

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "ddsense"
KIND = {"mlflow.experimentKind": "custom_model_development"}  # the UI then opens on runs, not traces
BESIDE = "ddsense.artifacts_beside_store"  # tags experiments whose files move with the results folder
LOCK_SECONDS = 900


def chosen_uri() -> str:
    """Returns the address of the MLflow store that the user chose in MLFLOW_TRACKING_URI, or "" if none.

    A relative SQLite path is made absolute, from the current folder.
    """
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    if uri.startswith("sqlite:///") and (url := make_url(uri)).database:
        return url.set(database=os.path.abspath(url.database)).render_as_string()
    return uri


def sqlite_uri(database: Path) -> str:
    path = str(database.resolve())
    uri = URL.create("sqlite", database=path).render_as_string()
    if make_url(uri).database != path:  # SQLAlchemy 2.0 would open another file
        raise ValueError(f"MLflow cannot use a path with a question mark: rename {database.parent}")
    return uri


def without_passwords(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def failure(out: Path, error: Exception) -> str:
    """Returns text for an error message that names MLflow's store, the `error` it gave, and what may help."""
    cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
    in_database = not (chosen_uri() or isinstance(error, OSError | ValueError))
    advice = f" If {DATABASE} is damaged, delete it: it is rebuilt from the results." if in_database else ""
    return without_passwords(f"MLflow's store at {chosen_uri() or out / DATABASE} ({cause}).{advice}")


@contextmanager
def opened_store(out: Path) -> Iterator[tuple["MlflowClient", str]]:
    """Opens MLflow's store for the results folder `out`, and yields a client and the experiment's id.

    It holds a lock meanwhile, so that one process of that folder uses the store at a time.
    """
    os.environ.update(environment())
    from ddsense.tracking.library import MlflowClient

    lock = acquire_lock(out / ".mlflow.lock", LOCK_SECONDS)
    try:
        if not chosen_uri():
            _prepare_database(out)
        client = MlflowClient(chosen_uri() or sqlite_uri(out / DATABASE))
        yield client, _experiment_id(client, out)
    finally:
        lock.release()


def _artifact_root(out: Path) -> str:
    return (out.resolve() / ARTIFACTS).as_uri()


def _prepare_database(out: Path) -> None:
    """Creates MLflow's database in `out` if it is missing, and corrects its file paths if `out` has moved."""
    from ddsense.tracking.library import SqlAlchemyStore

    database, root = out / DATABASE, _artifact_root(out)
    if not database.exists():
        # Create it under another name, because MLflow cannot open a database whose creation was interrupted.
        with replacing(database) as draft:
            SqlAlchemyStore(sqlite_uri(draft), root).engine.dispose()
    # MLflow stores absolute locations and has no call to change them, so follow a moved folder in SQL.
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        query = (
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE name = ? OR experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?)"
        )
        for experiment, old_root in connection.execute(query, (EXPERIMENT, BESIDE)).fetchall():
            if old_root != root:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (root, experiment)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                    (root, len(old_root) + 1, experiment),
                )


def _experiment_id(client: "MlflowClient", out: Path) -> str:
    """Returns the id of the MLflow experiment (group of runs) to log to, which is created if it is new.

    MLFLOW_EXPERIMENT_NAME or MLFLOW_EXPERIMENT_ID chooses it, and the default is named `ddsense`.
    """
    name, number = os.environ.get("MLFLOW_EXPERIMENT_NAME"), os.environ.get("MLFLOW_EXPERIMENT_ID")
    if number and not name:
        experiment = client.get_experiment(number)
    else:
        name = name or EXPERIMENT
        if chosen_uri().startswith("databricks") and not name.startswith("/"):
            raise ValueError("Databricks needs MLFLOW_EXPERIMENT_NAME set to a path, such as /Shared/ddsense")
        if (found := client.get_experiment_by_name(name)) is None:
            if chosen_uri().startswith(("http", "databricks")):
                return client.create_experiment(name, None, KIND)
            return client.create_experiment(name, _artifact_root(out), KIND | {BESIDE: "true"})
        experiment = found
    if experiment.lifecycle_stage != "active":
        store = "" if chosen_uri() else f"MLFLOW_TRACKING_URI={shlex.quote(sqlite_uri(out / DATABASE))} "
        mlflow = f"{store}{shlex.quote(sys.executable)} -m mlflow"
        raise ValueError(
            f"the experiment {experiment.name!r} was deleted; bring it back with "
            f"`{mlflow} experiments restore -x {experiment.experiment_id}`"
        )
    return experiment.experiment_id
