"""Logging a finished study to MLflow. The store is a copy: the results never depend on it."""

import getpass
import hashlib
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ddsense.cubes.reading import read_cubes
from ddsense.folders import RESULTS
from ddsense.system.hashing import short_hash
from ddsense.tables.gain import gain_table
from ddsense.tables.optimum import optimum_table
from ddsense.tables.required import required_table
from ddsense.tracking.runs import Run, is_large, study_run
from ddsense.tracking.store import failure, opened_store
from ddsense.tracking.views import colour_tag

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as StoredRun

OPTIMA_TABLE = "optima.json"
PARENT = "mlflow.parentRunId"
PARENTS_KEY = "ddsense.parent_key"


def track(folder: Path) -> bool:
    """Log the study in `folder`, unless it is there already. A failure is a warning, and returns False."""
    try:
        _track(folder.resolve())
    except Exception as error:  # a store, a server or the network can fail in any way
        problem = f"warning: could not log to {failure(folder.parent, error)}"
        print(f"{problem} The results are complete, and the next run tries again.", file=sys.stderr)
        return False
    return True


def _track(folder: Path) -> None:
    results = read_cubes(folder / "cubes.zarr")
    study = study_run(results)
    # Other settings, code or numbers make another run, so that a study can be compared with its former self.
    identity: list[object] = [study.params, study.children]
    table = results.tabulate(optimum_table) if is_large(results) else None
    if table is not None:  # its children hold only some of the numbers
        tables = table, results.tabulate(required_table), results.tabulate(gain_table)
        identity += [short_hash(each.to_csv()) for each in tables]
    key = short_hash(repr(identity))
    study.tags.update({"ddsense.key": key, "mlflow.source.git.commit": results.commit})
    with opened_store(folder.parent) as (client, experiment):
        writer = _Writer(client, experiment)
        stored = next(iter(writer.search("ddsense.key", key)), None)
        if stored is None:
            writer.delete_orphans(key)
            name_key = study.tags["ddsense.name"] = short_hash(study.name)
            study.tags.update(colour_tag(writer.search("level", "study")))
            if namesakes := writer.search("ddsense.name", name_key):
                taken = {run.info.run_name for run in namesakes}
                names = (f"{study.name} ({number})" for number in range(2, len(taken) + 3))
                study = replace(study, name=next(name for name in names if name not in taken))
        run_id = writer.write(study, stored, {})
        writer.attach(run_id, [folder / name for name in RESULTS if (folder / name).exists()])
        if table is not None and len(table):
            writer.attach_table(run_id, table)


class _Writer:
    """A run is marked finished after its children, so an interrupted write is taken up where it stopped."""

    def __init__(self, client: "MlflowClient", experiment: str) -> None:
        self.client, self.experiment = client, experiment
        self.source = {"mlflow.source.name": "ddsense", "mlflow.source.type": "LOCAL"}
        with suppress(KeyError, OSError):  # a container's user may have no name
            self.source["mlflow.user"] = getpass.getuser()

    def search(self, tag: str, digest: str, deleted: bool = False) -> list["StoredRun"]:
        """Only hashes and ids go into a query, never a user's text."""
        from mlflow.entities import ViewType

        view = ViewType.DELETED_ONLY if deleted else ViewType.ACTIVE_ONLY
        found: list[StoredRun] = []
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment], f"tags.`{tag}` = '{digest}'", view, page_token=token
            )
            found += page
            if not (token := page.token):
                return found

    def delete_orphans(self, key: str) -> None:
        """Deleting a study's run leaves its children, and `mlflow gc` then removes the run altogether."""
        orphans = self.search(PARENTS_KEY, key)
        for parent in self.search("ddsense.key", key, deleted=True):  # older children lack the key
            orphans += self.search(PARENT, parent.info.run_id)
        for run_id in {orphan.info.run_id for orphan in orphans}:
            self.client.delete_run(run_id)

    def write(self, run: Run, stored: "StoredRun | None", parent: dict[str, str]) -> str:
        from mlflow.entities import Metric, Param

        if stored and stored.info.status == "FINISHED":
            return stored.info.run_id
        begun = (
            {child.info.run_name: child for child in self.search(PARENT, stored.info.run_id)}
            if stored
            else {}
        )
        stored = stored or self.client.create_run(
            self.experiment, None, self.source | run.tags | parent, run.name
        )
        run_id = stored.info.run_id
        # Stamped with the run's start, so that logging them again adds nothing.
        metrics = [Metric(key, value, stored.info.start_time, step) for key, value, step in run.metrics]
        self.client.log_batch(
            run_id, metrics, [Param(*item) for item in run.params.items()], synchronous=True
        )
        for child in run.children:
            self.write(child, begun.get(child.name), {PARENT: run_id, PARENTS_KEY: run.tags["ddsense.key"]})
        self.client.set_terminated(run_id)
        return run_id

    def attach_table(self, run_id: str, table: pd.DataFrame) -> None:
        """Once: MLflow would append to a table that is there."""
        if OPTIMA_TABLE not in {artifact.path for artifact in self.client.list_artifacts(run_id)}:
            self.client.log_table(run_id, table, OPTIMA_TABLE)

    def attach(self, run_id: str, paths: list[Path]) -> None:
        """Upload the files unless the run has them as they are."""
        digest = hashlib.sha256()
        for path in paths:
            for file in sorted(path.iterdir()) if path.is_dir() else [path]:
                digest.update(file.read_bytes())
        listed = {artifact.path for artifact in self.client.list_artifacts(run_id)}
        unchanged = self.client.get_run(run_id).data.tags.get("ddsense.artifacts") == digest.hexdigest()
        if unchanged and listed >= {path.name for path in paths}:
            return
        for path in paths:
            if path.is_dir():
                self.client.log_artifacts(run_id, str(path), path.name)
            else:
                self.client.log_artifact(run_id, str(path))
        self.client.set_tag(run_id, "ddsense.artifacts", digest.hexdigest())
