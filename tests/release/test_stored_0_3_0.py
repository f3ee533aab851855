"""v0_3_0/results.tar.xz is a results folder of ddsense 0.3.0, which every later release must open, whole.

It has a comparison through an amplifier and a study in `mode: optimum`, with cubes of format 2, their ledger
and their MLflow store, without figures and reports. Never make it again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from test_stored_0_2_0 import check_mlflow_store, holds

import ddsense
from ddsense.ledger.records import Records
from ddsense.montecarlo.setup import Point
from ddsense.study import read_study

RELEASED = Path(__file__).parent / "v0_3_0"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    shutil.unpack_archive(RELEASED / "results.tar.xz", folder := tmp_path_factory.mktemp("released"))
    return folder / "results"


@pytest.mark.parametrize("name", ["compare", "optimum"])
def test_a_study_reads_as_it_did_and_keeps_its_variants(out, monkeypatch, name):
    monkeypatch.syspath_prepend(RELEASED)
    study = read_study(out / name / "study.yaml")
    then = json.loads(json.loads((out / name / "cubes.zarr/.zattrs").read_text())["study"])
    assert holds(json.loads(json.dumps(study.resolved())), then)
    assert list(study.schemes["dd_sensing"].variants()) == ["l_max=0", "l_max=1"]


@pytest.mark.parametrize("name", ["compare", "optimum"])
def test_the_cubes_give_the_stored_tables(out, name):
    """A later release may judge a status more strictly, from the same counts."""
    results = ddsense.open_results(out / name)
    tables = {"gain": results.gain()} | ({"optimum": results.optimum} if name == "optimum" else {})
    for table, now in tables.items():
        then = pd.read_csv(out / name / f"{table}.csv")
        assert set(then) <= set(now) and len(now) == len(then) > 0, table
        for column, values in then.drop(columns="status").items():
            given = values.dropna()
            if column.endswith(("_low", "_high")):
                assert now[column][given.index].notna().all(), (table, column)
            else:
                assert now[column][given.index].tolist() == pytest.approx(given.tolist()), (table, column)
    assert set(pd.read_csv(out / name / "claims.csv").claim) <= set(results.claims.claim)
    assert results.answer and results.figure("bler_waterfalls").axes


def test_the_ledger_holds_the_frames_of_each_comparison(out):
    lines = [line for file in (out / "ledger").iterdir() for line in file.read_bytes().splitlines(True)[1:]]
    records, keys = Records(lines), {line.split()[1].decode() for line in lines}
    rows = ddsense.open_results(out / "compare").cubes["spread/comparisons"].to_dataset()
    columns = rows.lower_tpnr_db, rows.doppler_hz, rows.best_pdr_db, rows.best_mcs
    measured = rows.decoded.to_series().groupby(rows.comparison.values.repeat(rows.strata)).sum()
    for *point, frames in zip(*(column.values.tolist() for column in columns), measured, strict=True):
        stored = (sum(len(part[0]) for part in records.outcomes(key, Point(*point))) for key in keys)
        assert max(stored) >= frames > 0


def test_mlflows_store_has_its_runs_and_their_files(out, tmp_path, monkeypatch):
    levels = {"study": 2, "scheme": 2, "optimum": 8, "gain": 13}
    check_mlflow_store(out, levels, "compare", tmp_path, monkeypatch)
