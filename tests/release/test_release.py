"""v0_1_0/ was written against ddsense 0.1.0, and holds what that release made of it. Never edit it."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

RELEASED = Path(__file__).parent / "v0_1_0"


def no_more_than(now, then):
    """The frames are the same, so only those on the edge can change sides: allow one standard deviation."""
    return now <= then + math.sqrt(then)


def test_a_program_and_its_schemes_run_unchanged():
    run = subprocess.run([sys.executable, "-B", "program.py"], cwd=RELEASED, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    printed, released = json.loads(run.stdout), json.loads((RELEASED / "printed.json").read_text())
    assert printed.pop("block") == released.pop("block")
    for scheme, then in released.items():
        now = printed[scheme]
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
        assert no_more_than(now["block_errors"], then["block_errors"]), scheme
        if ":" in scheme:  # nothing of ours stands between a user's scheme and its result
            assert now["bler_by_iteration"] == pytest.approx(
                then["bler_by_iteration"], abs=1.5 / then["frames"]
            )
            assert now["nmse_by_iteration"] == pytest.approx(then["nmse_by_iteration"], rel=1e-2)


@pytest.mark.slow
def test_its_resolved_study_runs_unchanged(tmp_path):
    for name in ("study.yaml", "comb.py"):
        shutil.copy(RELEASED / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "ddsense", "run", "study.yaml", "--cores", "1"], cwd=tmp_path, check=True
    )
    tree = xr.open_datatree(tmp_path / "results/released/cubes.zarr", engine="zarr")
    for label, then in json.loads((RELEASED / "block_errors.json").read_text()).items():
        now = tree[label].block_errors.values.ravel()
        assert len(now) == len(then)
        assert no_more_than(now.sum(), sum(then)) and now.sum() > sum(then) / 2, label
