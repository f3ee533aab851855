"""A repeated run leaves MLflow alone only while its store is as the run before left it."""

import sqlite3
from contextlib import closing

import pytest

from ddsense.folders import STORE_SEEN
from ddsense.workflow.store_state import is_unchanged, store_state


def execute(out, statement):
    with closing(sqlite3.connect(out / "mlflow.db")) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    "change",
    [
        lambda out, _: execute(out, "UPDATE runs SET stage = 'gone!!'"),
        lambda out, _: (out / "mlflow.db").unlink(),
        lambda out, _: (out / "mlartifacts/run/report.html").unlink(),
        lambda out, _: (out / "study" / STORE_SEEN).unlink(),
        lambda _, patch: patch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db"),
    ],
    ids=["a run", "the database", "an artifact", "the note", "another store"],
)
def test_any_change_is_seen(tmp_path, monkeypatch, change):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    execute(tmp_path, "CREATE TABLE runs AS SELECT 'active' AS stage")
    for file in (tmp_path / "mlartifacts/run/report.html", note := tmp_path / "study" / STORE_SEEN):
        file.parent.mkdir(parents=True)
        file.touch()
    note.write_text(store_state(tmp_path))
    assert is_unchanged(tmp_path / "study")
    change(tmp_path, monkeypatch)
    assert not is_unchanged(tmp_path / "study")
