import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from made_up_cubes import HOSTILE, Link, measure, results_of, up_to

from ddsense.cubes.reading import read_cubes
from ddsense.cubes.writing import build_cubes, write_cubes
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.setup import Point
from ddsense.sampling.choices import Choices
from ddsense.sampling.measured import Measured, PackedCounts
from ddsense.study import study_from_mapping
from ddsense.system.files import replacing

STUDY = {
    "grid": {"tpnr_db": [6, 12], "nu_max_hz": [0, 2000], "pdr_db": [-3, 0], "mcs": [0, 2, 4, 7, 9, 12, 20]},
    "sampling": {"mode": "optimum", "max_frames": 1024},
    "schemes": {
        HOSTILE: {"type": "dd_sensing", "l_max": [0, 1], "iterations": 3},
        "perfect_csi": {},
        "ofdm_slot": {"pilot_pattern": "type2", "dmrs_symbols": 4},
    },
}


def link(label, point):
    if point.mcs > 7:
        return Link(1.0)
    return Link([0.25, 0.125, 0.0625] if label == HOSTILE else 0.0625, nmse=0.02)


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    path = tmp_path_factory.mktemp("with space") / "cubes.zarr"
    write_cubes(*measure(STUDY, link), path)
    return path


@pytest.fixture(scope="module")
def tree(cubes):
    return xr.open_datatree(cubes, engine="zarr").load()


def test_xarray_opens_them_without_ddsense_and_without_a_warning(cubes):
    script = (
        "import sys, warnings, xarray, zarr; sys.modules['ddsense'] = None; warnings.simplefilter('error');"
        "print(len(xarray.open_datatree(sys.argv[1], engine='zarr').load().children))"
    )
    done = subprocess.run([sys.executable, "-c", script, cubes], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3\n", "")


def test_every_group_has_the_published_variables_with_units(tree):
    dimensions = ("tpnr_db", "nu_max_hz", "pdr_db", "mcs", "variant")
    for group in tree.children.values():
        for name in ("frames", "block_errors", "bler", "bler_low", "bler_high", "info_bits", "se"):
            assert group[name].dims == dimensions
        for name in ("nmse", "nmse_low", "nmse_high", "nmse_full"):
            assert group[name].dims == dimensions
        for name in ("bler_by_iteration", "nmse_by_iteration"):
            assert group[name].dims == (*dimensions, "iteration")
        assert group.frames.dtype.kind == group.block_errors.dtype.kind == "i"
        assert all({"units", "long_name"} <= set(variable.attrs) for variable in group.variables.values())
    assert tree["perfect_csi"].pdr_db.values.tolist() == [-np.inf]
    assert tree.attrs["format_version"] == 2
    assert {"version", "commit"} <= set(tree.attrs)
    assert study_from_mapping(json.loads(tree.attrs["study"])) == study_from_mapping(STUDY)


def test_a_point_holds_its_counts_and_the_papers_spectral_efficiency(tree):
    best = tree[HOSTILE].sel(tpnr_db=12, nu_max_hz=0, mcs=7, variant="l_max=0").to_dataset()
    point = best.isel(pdr_db=best.frames.argmax("pdr_db"))
    assert (int(point.frames), int(point.block_errors), float(point.bler)) == (1024, 64, 0.0625)
    assert point.bler_low < point.bler < point.bler_high
    assert point.bler_by_iteration.values.tolist() == [0.25, 0.125, 0.0625]
    assert (float(point.nmse), float(point.nmse_full)) == pytest.approx((0.02, 0.04))
    time_bandwidth = 1445 * 15e3 * (1 / 15e3 + 4.7e-6)
    assert float(point.se) == pytest.approx(int(point.info_bits) * 0.9375 / time_bandwidth)
    slot = tree["ofdm_slot"].to_dataset()
    xr.testing.assert_allclose(slot.se, slot.info_bits * (1 - slot.bler) / (14 * time_bandwidth))


def test_the_uncoded_ber_the_cost_and_eb_n0_of_a_point():
    grid = {"tpnr_db": 10, "nu_max_hz": 0, "pdr_db": 0, "mcs": 7}
    study = study_from_mapping(
        {"grid": grid, "schemes": {"ofdm_slot": {"pilot_pattern": "type2", "dmrs_symbols": 1}}}
    )
    measured = Measured(Choices(study, "ofdm_slot").framing)
    wrong = np.arange(100) * 8  # of 40,000 bits in each frame
    sums = {"raw_bits": 4_000_000, "raw_errors": int(wrong.sum()), "raw_error_squares": int((wrong**2).sum())}
    counts = Counts(100, (0,), (0,), 0, 0, 0, (0, 0, 0), passes=100, decoder_iterations=1800, **sums)
    measured.counts += PackedCounts({(measured.framing.variants[0], Point(10, 0, 0, 7)): counts})
    point = build_cubes(study, [{"ofdm_slot": measured}])["ofdm_slot"].to_dataset().squeeze()
    half_width = 1.98 * wrong.std(ddof=1) / 10 / 40_000
    assert float(point.raw_ber) == pytest.approx(0.0099)
    assert [point.raw_ber_low, point.raw_ber_high] == pytest.approx(
        0.0099 + half_width * np.array([-1, 1]), abs=1e-4
    )
    assert (int(point.info_bits) // 8448 + 1, float(point.passes), float(point.decoder_iterations)) == (
        3,
        1,
        6,
    )
    assert float(point.ebn0_db) == pytest.approx(10 * np.log10(10 * 14 * 1445 / int(point.info_bits)))
    assert float(point.frame_us) == pytest.approx(14 * (1e3 / 15 + 4.7))


def test_unsimulated_points_have_no_frames_and_no_estimates(tree):
    group = tree[HOSTILE].to_dataset()
    skipped = group.frames == 0
    assert skipped.sel(nu_max_hz=0, variant="l_max=1").all()
    assert skipped.sel(nu_max_hz=0, variant="l_max=0", mcs=2).any("pdr_db").all()
    for name in ("bler", "bler_low", "bler_high", "nmse", "nmse_low", "nmse_high", "nmse_full", "se"):
        assert (group[name].isnull() == skipped).all(), name


def test_the_nmse_interval_covers_the_truth_at_its_level():
    # Fading energies h, and errors that partly scale with them: the true ratio of sums is 0.1 + 0.05.
    trials, frames, rng = 400, 64, np.random.default_rng(1)
    grid = {"tpnr_db": [step / 10 for step in range(trials)], "nu_max_hz": 0, "pdr_db": 0, "mcs": 0}
    study = study_from_mapping({"grid": grid, "schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}}})
    measured = Measured(Choices(study, "ofdm_symbol").framing)
    for tpnr_db in study.grid.tpnr_db:
        h = rng.gamma(4, 1 / 4, frames)
        e = (0.1 * h + 0.05) * rng.gamma(60, 1 / 60, frames)
        error, reference, *moments = (round(x.sum() / ENERGY_UNIT) for x in (e, h, e * e, e * h, h * h))
        counts = Counts(frames, (0,), (error,), reference, error, reference, tuple(moments))
        measured.counts += PackedCounts({(measured.framing.variants[0], Point(tpnr_db, 0, 0, 0)): counts})
    group = build_cubes(study, [{"ofdm_symbol": measured}])["ofdm_symbol"]
    covered = float(((group.nmse_low < 0.15) & (group.nmse_high > 0.15)).mean())
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_a_failed_write_keeps_the_old_result_and_a_good_one_replaces_it_whole(tmp_path):
    folder = tmp_path / "figures"
    folder.mkdir()
    (folder / "old").touch()
    with pytest.raises(OSError, match="full"), replacing(folder) as draft:
        draft.mkdir()
        raise OSError("full")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["figures", "old"]
    with replacing(folder) as draft:
        draft.mkdir()
        (draft / "new").touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["figures", "new"]


@pytest.mark.parametrize(
    ("attrs", "message"), [({"format_version": 3}, "newer ddsense"), ({}, "not written by ddsense")]
)
def test_other_stores_are_refused_with_the_cause(tmp_path, attrs, message):
    with pytest.raises(ValueError, match="run the study first"):
        read_cubes(tmp_path / "cubes.zarr")
    xr.DataTree(xr.Dataset(attrs=attrs)).to_zarr(tmp_path / "cubes.zarr", zarr_format=2)
    with pytest.raises(ValueError, match=message):
        read_cubes(tmp_path / "cubes.zarr")


def test_a_path_or_label_that_looks_like_a_url_stays_a_name(tmp_path):
    labels = ["a?b#c", "zip::x|y", "50%20", "se", "1.0"]
    point = {"tpnr_db": 12, "nu_max_hz": 0, "mcs": 0}
    mapping = {"grid": point, "schemes": {label: {"type": "perfect_csi"} for label in labels}}
    folder = tmp_path / "why? #1 zip::a|b"
    write_cubes(*measure(mapping, link), folder / "cubes.zarr")
    cubes = read_cubes(folder / "cubes.zarr").cubes
    assert [cube.label for cube in cubes if cube.data.frames.sum() > 0] == labels
    assert list(tmp_path.iterdir()) == [folder]


def test_only_a_label_that_extends_the_pdr_axis_at_one_tpnr_and_mcs_is_an_nmse_sweep():
    narrow = {"tpnr_db": 12, "mcs": 4}
    schemes = {
        "dd_sensing": {},
        "sweep": {"type": "dd_sensing", "grid": narrow | {"pdr_db": [0, 30]}},
        "fixed_mcs": {"type": "dd_sensing", "grid": narrow},
        "other_type": {"type": "ofdm_symbol", "grid": narrow | {"pdr_db": [0, 30]}},
    }
    results = results_of(STUDY | {"schemes": schemes}, up_to(lambda label, point: 4))
    assert [cube.label for cube in results.nmse_sweeps] == ["sweep"]
