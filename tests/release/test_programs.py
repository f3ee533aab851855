"""Each folder here was written against its release, and holds what it printed. Never edit one."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

FIRST, SECOND, THIRD = (Path(__file__).parent / name for name in ("v0_1_0", "v0_2_0", "v0_3_0"))


def no_more_than(now, then):
    """The frames are the same, so only those on the edge can change sides: allow one standard deviation."""
    return now <= then + math.sqrt(then)


def printed_now_and_then(release):
    run = subprocess.run([sys.executable, "-B", "program.py"], cwd=release, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    return json.loads(run.stdout), json.loads((release / "printed.json").read_text())


def assert_no_worse(now, then):
    """Of two results of `simulate`."""
    assert list(now)[: len(then)] == list(then)
    assert (now["frames"], now["info_bits"]) == (then["frames"], then["info_bits"])
    assert len(now["bler_by_iteration"]) == len(then["bler_by_iteration"])
    for key, value in then["settings"].items():
        assert (
            value.items() <= now["settings"][key].items()
            if isinstance(value, dict)
            else value == now["settings"][key]
        )
    assert then["block_errors"] > 0
    assert no_more_than(now["block_errors"], then["block_errors"]), then["settings"]["scheme"]


def assert_the_same(now, then):
    """For where no receiver of ours stands between a user's scheme and its result."""
    for name in then.keys() & {"bler_by_iteration", "bler_by_transmission"}:
        assert now[name] == pytest.approx(then[name], abs=1.5 / then["frames"])
    assert now["nmse_by_iteration"] == pytest.approx(then["nmse_by_iteration"], rel=1e-2, nan_ok=True)


def test_a_program_of_0_1_0_and_its_schemes_run_unchanged():
    printed, released = printed_now_and_then(FIRST)
    assert printed.pop("block") == released.pop("block")
    for scheme, then in released.items():
        assert_no_worse(printed[scheme], then)
        if ":" in scheme:
            assert_the_same(printed[scheme], then)


def test_a_program_of_0_2_0_and_its_schemes_run_unchanged():
    printed, released = printed_now_and_then(SECOND)
    assert printed["exact"] == released["exact"]
    for scheme, then in released["simulated"].items():
        assert_no_worse(printed["simulated"][scheme], then)
        if scheme in ("Nearest", "Blind"):
            assert_the_same(printed["simulated"][scheme], then)


def test_a_program_of_0_3_0_and_its_comparisons_run_unchanged():
    printed, released = printed_now_and_then(THIRD)
    for scheme, then in released["simulated"].items():
        assert_no_worse(printed["simulated"][scheme], then)
    assert_the_same(printed["simulated"]["Demapping"], released["simulated"]["Demapping"])
    for name, table in released["compared"].items():
        for label, then in table.items():
            now = printed["compared"][name][label]
            assert then.keys() <= now.keys()
            assert (now["info_bits"], now["status"]) == (then["info_bits"], "settled")
            assert now["tpnr_low"] <= then["tpnr_high"] and now["tpnr_db"] > then["tpnr_db"] - 1


@pytest.mark.slow
def test_a_program_of_0_2_0_opens_its_results_and_runs_its_study_among_them(tmp_path):
    shutil.copytree(SECOND, tmp_path, dirs_exist_ok=True)
    shutil.unpack_archive(SECOND / "results.tar.xz", tmp_path)
    ledger = {file: file.read_bytes() for file in (tmp_path / "results/ledger").iterdir()}
    cubes = tmp_path / "results/dense/cubes.zarr"
    then = xr.open_datatree(cubes, engine="zarr").load()
    printed = subprocess.check_output([sys.executable, "studies.py"], cwd=tmp_path, text=True)
    assert "Logging to MLflow" in printed and "could not" not in printed
    assert {file: file.read_bytes() for file in ledger} == ledger
    now = xr.open_datatree(cubes, engine="zarr")
    assert now.attrs["commit"] != then.attrs["commit"]
    for label, cube in then.children.items():
        xr.testing.assert_equal(now[label].frames, cube.frames)


@pytest.mark.slow
def test_the_resolved_study_of_0_1_0_runs_unchanged(tmp_path):
    for name in ("study.yaml", "comb.py"):
        shutil.copy(FIRST / name, tmp_path)
    (tmp_path / "config.yaml").write_text("cores: 1\nuntil: [optimum]\n")  # the test above goes to the end
    command = [sys.executable, "-m", "ddsense", "run", "study.yaml", "--profile", "."]
    subprocess.run(command, cwd=tmp_path, check=True)
    tree = xr.open_datatree(tmp_path / "results/released/cubes.zarr", engine="zarr")
    for label, then in json.loads((FIRST / "block_errors.json").read_text()).items():
        now = tree[label].block_errors.values.ravel()
        assert len(now) == len(then)
        assert no_more_than(now.sum(), sum(then)) and now.sum() > sum(then) / 2, label
