"""results/reference is what today's code gives. Where a change moves it, see results/README.md."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from physics_support import sigma

from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.nr.mcs import mcs_count
from ddsense.study import read_study

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "results/reference"
GRIDS = (".", "assumptions")
FINDINGS = sorted(f"findings/{path.stem}" for path in ROOT.glob("config/findings/*.yaml"))


@pytest.fixture(scope="module")
def cubes():
    return xr.open_datatree(REFERENCE / "cubes.zarr", engine="zarr")


@pytest.mark.parametrize(
    ("label", "tpnr_db", "nu_max_hz"),
    [
        ("dd_sensing", 12, 2000),
        ("dd_sensing", 20, 4000),
        ("dd_turbo", 12, 2000),
        ("dd_turbo", 20, 4000),
        ("dd_known", 16, 3000),
        ("dd_window", 12, 2000),
        ("zak_otfs", 12, 1000),
        ("ofdm_symbol", 16, 3000),
        ("ofdm_lmmse", 24, 250),
        ("perfect_csi", 4, 4000),
        pytest.param("ofdm_slot", 12, 250, marks=pytest.mark.slow),
    ],
)
def test_optima_come_out_again(cubes, label, tpnr_db, nu_max_hz):
    table = pd.read_csv(REFERENCE / "optimum.csv").fillna({"pdr_db": -float("inf"), "variant": "default"})
    row = table.set_index(["scheme", "tpnr_db", "nu_max_hz"]).loc[label, tpnr_db, nu_max_hz]
    point = Point(tpnr_db, nu_max_hz, row.pdr_db, int(row.mcs))
    stored = cubes[label].to_dataset().sel(variant=row.variant, **point._asdict())
    (counts,) = run_frames(
        read_study(REFERENCE / "study.yaml").setups(label)[row.variant], [point], 0, int(row.frames)
    )
    # The same frames are drawn, and only rounding differs between CPUs: one standard deviation is generous.
    spread = sigma(max(row.bler, 1 / row.frames), row.frames)
    assert counts.block_errors / counts.frames == pytest.approx(row.bler, abs=spread)
    assert counts.nmse == pytest.approx(float(stored.nmse), rel=0.01, nan_ok=True)


@pytest.mark.parametrize("folder", [*GRIDS, *FINDINGS])
def test_they_are_of_the_studies_in_config(folder):
    published = read_study(REFERENCE / folder / "study.yaml")
    (path,) = ROOT.glob(f"config/**/{published.name}.yaml")
    study = read_study(path)
    for each in (study, published):  # release 0.3.0 stored a default list as if the user had given it
        each.schemes.update({label: replace(scheme, widens=()) for label, scheme in each.schemes.items()})
    assert study.resolved() == published.resolved()


@pytest.mark.parametrize("folder", GRIDS)
def test_no_answer_is_on_the_edge_of_its_pdrs(folder):
    study = read_study(REFERENCE / folder / "study.yaml")
    table = pd.read_csv(REFERENCE / folder / "optimum.csv")
    searched = {
        label: scheme.grid
        for label, scheme in study.schemes.items()
        if scheme.type != "perfect_csi" and scheme.sampling.mode != "dense"
    }
    assert searched
    for label, grid in searched.items():
        chosen = table[table.scheme == label].pdr_db.dropna()
        assert min(grid.pdr_db) < chosen.min() <= chosen.max() < max(grid.pdr_db), label
        assert len(grid.mcs) == mcs_count(study.mcs_table), label


def test_they_stay_under_fifteen_megabytes():
    assert 0 < sum(path.stat().st_size for path in REFERENCE.rglob("*") if path.is_file()) < 15e6
