"""format_1/ is a result of ddsense 0.1.0, which every later release must open. Never regenerate it.

Nothing here simulates, or depends on the present fingerprint or options of a scheme.
"""

import json
import shutil
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_cubes import results_of, up_to, write_tables_in

import ddsense
from ddsense.claims import write_claims
from ddsense.cubes.cube import Cube
from ddsense.cubes.variables import DIMENSIONS
from ddsense.ledger import store as ledger
from ddsense.montecarlo.setup import Point
from ddsense.report.figures import write_figures
from ddsense.report.page import write_report
from ddsense.study import read_study, study_from_mapping
from ddsense.tables.optimum import optima

STORED = Path(__file__).parent / "format_1"
CUBES = STORED / "stored" / "cubes.zarr"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def tree():
    return xr.open_datatree(CUBES, engine="zarr").load()


@pytest.fixture(scope="module")
def study():
    return read_study(STORED / "stored" / "study.yaml")


def test_the_study_reads_as_it_did(study, tree):
    assert tree.attrs["format_version"] == 1
    assert study == study_from_mapping(json.loads(tree.attrs["study"]))
    assert (study.waveform.carriers, study.channel.delay_spread_ns) == (183, 100)
    for label, scheme in study.schemes.items():
        for name in DIMENSIONS[:4]:
            assert list(getattr(scheme.grid, name)) == tree[label][name].values.tolist()
        assert list(study.setups(label)) == tree[label].variant.values.tolist()


def test_the_cubes_give_the_stored_optimum_and_a_report(tmp_path):
    write_tables_in(tmp_path, CUBES)
    then, now = (pd.read_csv(folder / "optimum.csv") for folder in (STORED / "stored", tmp_path))
    measured = ["scheme", "tpnr_db", "nu_max_hz", "se", "mcs", "bler"]
    pd.testing.assert_frame_equal(now[measured], then[measured])
    write_claims(CUBES, tmp_path / "claims.csv")
    write_figures(CUBES, tmp_path / "figures")
    write_report(CUBES, tmp_path / "claims.csv", tmp_path / "figures", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"{se:.3f}" in page for se in then.se) and 'id="se_vs_doppler"' in page


def test_open_results_gives_its_tables_and_figures():
    results, then = ddsense.open_results(STORED / "stored"), pd.read_csv(STORED / "stored" / "optimum.csv")
    for name in ("se", "se_low", "se_high"):
        assert results.optimum[name].tolist() == pytest.approx(then[name].tolist())
    assert results.optimum.status.tolist() == then.status.tolist() and results.optimum.passes.isna().all()
    assert (
        set(results.required_tpnr.scheme) == set(results.cubes.children) >= set(results.claims.scheme) - {""}
    )
    for tpnr_db, rows in then[then.scheme == "dd_sensing"].groupby("tpnr_db"):
        (axes,) = results.figure("se_vs_doppler", tpnr_db=tpnr_db).axes
        assert axes.lines[0].get_ydata() == pytest.approx(rows.se.to_numpy())


def test_an_earlier_cube_that_was_pruned_by_the_tables_rate_no_longer_reads_infeasible():
    """On one PRB, MCS 0 has a real rate above 1. Its failure was taken to rule out every other."""
    grid = {"tpnr_db": 40, "nu_max_hz": 0, "pdr_db": 0}
    mapping = {"waveform": {"delay_bins": 12, "doppler_bins": 1}, "grid": grid, "schemes": ["ofdm_symbol"]}
    (cube,) = results_of(mapping | {"sampling": {"mode": "optimum"}}, up_to(lambda label, point: -1)).cubes
    data = cube.data.drop_vars("code_rate")
    for name in ("frames", "block_errors"):
        data[name] = data[name].copy(
            data=np.broadcast_to(16 * (data.mcs.values[:, None] == 0), data[name].shape)
        )
    assert optima(Cube(cube.label, data, 0.1, 1, 1))[40, 0].status == "unsettled"


def test_the_ledger_adds_up_to_the_cubes(study, tree, tmp_path, monkeypatch):
    shutil.copytree(STORED / "ledger", tmp_path / "ledger")
    keys = {}
    for file in (tmp_path / "ledger").iterdir():
        for line in file.read_text().splitlines()[1:]:
            _, key, content = line.split(" ", 2)
            if isinstance(setup := json.loads(content), dict):
                keys[setup["scheme_type"], setup["options"].get("l_max")] = key

    def stored_key(setup):
        return keys[setup.scheme_type, setup.options.get("l_max")]

    monkeypatch.setattr(ledger, "setup_key", stored_key)
    for label in study.schemes:
        setups = study.setups(label)
        opened = ledger.Ledger(tmp_path, setups.values())
        points = tree[label].to_dataset()[["frames", "block_errors", "nmse"]].to_dataframe(DIMENSIONS)
        simulated = points[points.frames > 0]
        assert len(simulated) > 4
        for (*point, variant), frames, errors, nmse in simulated.itertuples():
            parts, gaps = opened.find(stored_key(setups[variant]), Point(*point), 0, frames)
            total = reduce(add, parts)
            assert (gaps, total.frames, total.block_errors) == ([], frames, errors)
            assert total.nmse == pytest.approx(nmse, nan_ok=True)
