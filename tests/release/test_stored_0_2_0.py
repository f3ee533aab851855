"""v0_2_0/results.tar.xz is a results folder of ddsense 0.2.0, which every later release must open, whole.

It has a study in each mode, their ledger in format 2 and their MLflow store, without figures and reports.
Never make it again. Nothing here simulates, or depends on a scheme's present fingerprint.
"""

import json
import shutil
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import ddsense
from ddsense.cubes.writing import build_cubes
from ddsense.ledger.store import Ledger
from ddsense.montecarlo.setup import Point
from ddsense.sampling.plan import Plan, measure
from ddsense.study import read_study, study_from_mapping
from ddsense.tracking.store import opened_store

RELEASED = Path(__file__).parent / "v0_2_0"
MODES = ("dense", "optimum", "threshold")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    shutil.unpack_archive(RELEASED / "results.tar.xz", folder := tmp_path_factory.mktemp("released"))
    return folder / "results"


@pytest.fixture
def studies(out, monkeypatch):
    monkeypatch.syspath_prepend(RELEASED)
    return {mode: read_study(out / mode / "study.yaml") for mode in MODES}


@pytest.fixture
def lines(out):
    """The ledger's keys with their setups or rows, read without ddsense."""
    texts = (line for file in (out / "ledger").iterdir() for line in file.read_text().splitlines()[1:])
    return [(key, json.loads(content)) for _, key, content in (text.split(" ", 2) for text in texts)]


def holds(now, then):
    """Whether `now` is `then`, but for keys that have come since."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return now == then


@pytest.fixture
def old_keys(lines, monkeypatch):
    """Today's reader, as if the simulator's code were still that of 0.2.0, which made no comparisons."""
    monkeypatch.setattr("ddsense.sampling.plan._answers", lambda *_: [])
    setups = {key: content for key, content in lines if isinstance(content, dict)}

    def old_key(setup):
        now = json.loads(json.dumps(vars(setup), default=lambda model: model.model_dump(mode="json")))
        (key,) = (key for key, then in setups.items() if holds(now, then))
        return key

    for module in ("ledger.store", "sampling.choices"):
        monkeypatch.setattr(f"ddsense.{module}.setup_key", old_key)


@pytest.mark.parametrize("mode", MODES)
def test_a_study_reads_as_it_did(out, studies, mode):
    then = json.loads(json.loads((out / mode / "cubes.zarr/.zattrs").read_text())["study"])
    assert studies[mode] == study_from_mapping(then)
    assert holds(json.loads(json.dumps(studies[mode].resolved())), then)


@pytest.mark.parametrize("mode", MODES)
def test_the_cubes_give_the_stored_tables(out, mode):
    """A later release may derive closer intervals from the same counts, so limits need only be there."""
    results = ddsense.open_results(out / mode)
    tables = {"optimum": results.optimum, "required_tpnr": results.required_tpnr, "gain": results.gain()}
    for name, now in tables.items():
        then = pd.read_csv(out / mode / f"{name}.csv")
        assert set(then) <= set(now) and len(now) == len(then), name
        for column, values in then.drop(columns="status", errors="ignore").items():
            given = values.dropna()
            if column.endswith(("_low", "_high")):
                assert now[column][given.index].notna().all(), (name, column)
            else:
                assert now[column][given.index].tolist() == pytest.approx(given.tolist()), (name, column)
    assert set(pd.read_csv(out / mode / "claims.csv").claim) <= set(results.claims.claim)


def test_every_row_of_the_ledger_is_found(out, studies, lines, old_keys):
    opened = Ledger(out, [setup for study in studies.values() for setup in Plan(study).setups.values()])
    rows = [(key, row) for key, content in lines if isinstance(content, list) for row in content]
    assert len(rows) > 100
    for key, (tpnr_db, nu_max_hz, pdr_db, mcs, start, stop, frames, errors, *_) in rows:
        point = Point(tpnr_db, nu_max_hz, -float("inf") if pdr_db is None else pdr_db, mcs)
        (counts,), gaps = opened.find(key, point, start, stop)
        assert (gaps, counts.frames, list(counts.errors_by_pass)) == ([], frames, errors)


def test_the_ledger_gives_every_array_of_the_cubes(out, studies, old_keys):
    now = build_cubes(studies["dense"], measure(studies["dense"], out))
    for label, then in xr.open_datatree(out / "dense/cubes.zarr", engine="zarr").children.items():
        # The first is a forecast and no count. Limits may come closer.
        names = [name for name in then.data_vars if not name.endswith(("frame_us", "_low", "_high"))]
        xr.testing.assert_allclose(now[label].to_dataset()[names], then.to_dataset()[names])


def check_mlflow_store(out, levels, name, tmp_path, monkeypatch):
    """Checks the number of runs at each level and the gains of the study `name`, and returns its run."""
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    with opened_store(out) as (client, experiment):
        runs = client.search_runs([experiment])
    assert Counter(run.data.tags["level"] for run in runs) == levels
    (study,) = (run for run in runs if run.info.run_name == name)
    table = Path(client.download_artifacts(study.info.run_id, "gain.csv", str(tmp_path)))
    assert table.read_bytes() == (out / name / "gain.csv").read_bytes()
    return study


def test_mlflows_store_has_its_runs_and_their_files(out, tmp_path, monkeypatch):
    levels = {"study": 3, "scheme": 14, "optimum": 24, "gain": 1}
    study = check_mlflow_store(out, levels, "threshold", tmp_path, monkeypatch)
    assert study.data.metrics["dd_turbo/gain_db_over_dd_sensing_at_0.83"] == pytest.approx(4.208146)
