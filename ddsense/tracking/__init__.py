"""Logs a finished study to MLflow, an experiment tracker in which studies can be browsed and compared.

MLflow holds only a copy: the results never depend on it.
"""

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
    """Logs the study in `folder` to MLflow, unless it is there already, and returns whether that succeeded.

    A failure is printed as a warning, and raises nothing.
    """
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
    # Changed settings, code or numbers make a new run, so that versions of a study can be compared.
    identity: list[object] = [study.params, study.children]
    table = results.tabulate(optimum_table) if is_large(results) else None
    if table is not None:  # a large study's child runs hold only some of the numbers
        tables = table, results.tabulate(required_table), results.tabulate(gain_table)
        identity += [short_hash(rows.to_csv()) for rows in tables]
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
    """Writes a study's records (MLflow's "runs") and result files into one MLflow experiment.

    A run is marked finished only after its child runs, so that an interrupted write can be resumed.
    """

    def __init__(self, client: "MlflowClient", experiment: str) -> None:
        self.client, self.experiment = client, experiment
        self.source = {"mlflow.source.name": "ddsense", "mlflow.source.type": "LOCAL"}
        with suppress(KeyError, OSError):  # a container's user may have no name
            self.source["mlflow.user"] = getpass.getuser()

    def search(self, tag: str, digest: str, deleted: bool = False) -> list["StoredRun"]:
        """Returns the experiment's MLflow runs whose `tag` equals `digest`: the active or the `deleted` ones.

        `digest` goes into the query unescaped, so it must be a hash, an id or a fixed word, never a user's
        text.
        """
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
        """Deletes the child runs that remain in MLflow after a user has deleted the run of the study `key`.

        MLflow does not delete children with their parent, and `mlflow gc` then removes the parent altogether.
        """
        orphans = self.search(PARENTS_KEY, key)
        for parent in self.search("ddsense.key", key, deleted=True):  # older children lack the key
            orphans += self.search(PARENT, parent.info.run_id)
        for run_id in {orphan.info.run_id for orphan in orphans}:
            self.client.delete_run(run_id)

    def write(self, run: Run, stored: "StoredRun | None", parent: dict[str, str]) -> str:
        """Writes a run and its child runs to MLflow, and returns the run's id.

        `stored` is what an earlier attempt wrote of the run, if anything. `parent` holds the tags that link
        the run to its parent.
        """
        from mlflow.entities import Metric, Param

        if stored and stored.info.status == "FINISHED":
            return stored.info.run_id
        children = self.search(PARENT, stored.info.run_id) if stored else []
        begun = {child.info.run_name: child for child in children}
        stored = stored or self.client.create_run(
            self.experiment, None, self.source | run.tags | parent, run.name
        )
        run_id = stored.info.run_id
        # Stamped with the run's start, so that logging them again adds nothing.
        metrics = [Metric(key, value, stored.info.start_time, step) for key, value, step in run.metrics]
        params = [Param(*item) for item in run.params.items()]
        self.client.log_batch(run_id, metrics, params, synchronous=True)
        for child in run.children:
            self.write(child, begun.get(child.name), {PARENT: run_id, PARENTS_KEY: run.tags["ddsense.key"]})
        self.client.set_terminated(run_id)
        return run_id

    def attach_table(self, run_id: str, table: pd.DataFrame) -> None:
        """Attaches the table of highest spectral efficiencies to an MLflow run, unless it has it already.

        MLflow would otherwise append the rows a second time.
        """
        if OPTIMA_TABLE not in {artifact.path for artifact in self.client.list_artifacts(run_id)}:
            self.client.log_table(run_id, table, OPTIMA_TABLE)

    def attach(self, run_id: str, paths: list[Path]) -> None:
        """Uploads files and folders to an MLflow run, unless it already has them with the same contents."""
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
