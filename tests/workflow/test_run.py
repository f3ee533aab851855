"""The whole workflow, as a user runs it."""

import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest
import xarray as xr
from distributed import LocalCluster
from runs import AWKWARD_NAME, DDSENSE, ONE_CORE

RESULTS = (
    "cubes.zarr",
    "study.yaml",
    "optimum.csv",
    "claims.csv",
    "report.html",
    "figures/se_vs_doppler.png",
)


def modified(project):
    return {name: (project.folder / name).stat().st_mtime_ns for name in RESULTS}


def test_a_run_gives_every_result_and_a_second_changes_nothing(project, undisturbed):
    project.rename(AWKWARD_NAME)
    output = project.run().succeeds()
    assert "Simulated" in output
    assert "figures" in output
    assert "Traceback" not in output and "profile" not in output
    assert (project.out / "mlflow.db").is_file()
    xr.testing.assert_identical(project.cubes(), undisturbed)

    before = modified(project), project.ledger()
    with (project.root / "paced.py").open("a") as scheme:
        scheme.write("# a comment\n")
    repeated = project.run().succeeds()
    assert "Simulated" not in repeated and "MLflow" not in repeated
    assert (modified(project), project.ledger()) == before

    status = project.start(DDSENSE, "status", project.name).succeeds()
    assert "2 of 2 cells" in status
    assert "not running" in status
    assert f"{int(undisturbed.frames.sum()):,}" in status


def test_a_dry_run_lists_the_jobs_and_creates_nothing(project):
    assert "simulate" in project.run("--dry-run").succeeds()
    assert not project.out.exists()


def test_a_typo_in_a_profile_is_refused(project):
    (project.root / "site").mkdir()
    (project.root / "site" / "config.yaml").write_text("cores: 1\nconfig: [cluster=slurm, acount=mine]\n")
    assert "unknown key 'acount'" in project.run("--profile", "site").fails()
    assert not project.ledger()


def test_shards_refuse_a_name_that_a_shell_would_expand(project):
    project.rename("$HOME")
    assert "because of the $ in its path" in project.run("--profile", "slurm", "--dry-run").fails()


def test_a_users_own_files_are_not_replaced(project):
    mine = project.folder / "figures" / "mine.png"
    mine.parent.mkdir(parents=True)
    mine.touch()
    assert "figures is not a result of ddsense" in project.run().fails()
    assert mine.exists()


def test_plain_snakemake_checks_the_study(project):
    (project.root / "study.yaml").write_text("grid: {tpnr: 12}\n")
    assert "tpnr_db" in project.snakemake("--cores", "1").fails()
    assert not project.out.exists()


def test_an_existing_scheduler_gives_the_same_cubes(project, undisturbed):
    file = project.root / "scheduler.json"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs={"scheduler_file": str(file)}, **loopback
    ):
        project.run_to_cubes("scheduler", DDSENSE_SCHEDULER=file.name).succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)


@pytest.mark.slow
def test_changed_code_is_simulated_afresh_and_old_counts_are_kept(finished, undisturbed):
    scheme, old_ledger = finished.root / "paced.py", finished.ledger()
    original = scheme.read_text()

    scheme.write_text(original.replace("super().receive(received)", "super().receive(received.conj())"))
    shutil.rmtree(finished.folder / ".snakemake")  # Snakemake's own records are not what protects the cubes
    assert "The code of mine has changed" in finished.run_to_cubes(options=ONE_CORE).succeeds()
    assert (finished.cubes().bler == 1).all()
    assert old_ledger.items() < finished.ledger().items()

    scheme.write_text(original)
    assert "Nothing to simulate" in finished.run_to_cubes().succeeds()
    xr.testing.assert_identical(finished.cubes(), undisturbed)


@pytest.mark.slow
def test_plain_snakemake_in_a_checkout(project, undisturbed, copy_checkout):
    """One story, since each part needs the finished run."""
    copy_checkout(project.root, without=("tests", "docs", "results/reference"))

    def snakemake(*options, **variables):
        command = sys.executable, "-m", "snakemake", "--cores", "2", "--configfile", "study.yaml", *options
        return project.start(*command, PYTHONPATH=str(project.root), **variables).succeeds()

    (project.out / "mlflow.db").mkdir(parents=True)  # MLflow cannot open this
    assert "MLflow" in snakemake()
    xr.testing.assert_identical(project.cubes(), undisturbed)
    (project.out / "mlflow.db").rmdir()
    before = modified(project)
    snakemake()
    assert (project.out / "mlflow.db").is_file()
    assert modified(project) == before
    assert "Nothing to be done" in snakemake()

    snakemake("--report", str(project.root / "snakemake.html"))
    assert "se_vs_doppler" in (project.root / "snakemake.html").read_text()

    with (project.root / "ddsense/report/figures/__init__.py").open("a") as code:
        code.write("EDITED = True\n")
    planned = snakemake("--dry-run")
    assert "rule figures" in planned
    assert "rule simulate" not in planned
    assert "rule cubes" not in planned


@pytest.mark.slow
def test_a_moved_folder_is_not_simulated_again_and_a_relative_uri_starts_where_the_run_did(
    finished, undisturbed
):
    finished.out = finished.out.rename(finished.root / "moved")
    shutil.rmtree(finished.folder / "cubes.zarr")
    run = finished.run("--out", "moved", MLFLOW_TRACKING_URI="sqlite:///mine.db")
    assert "Nothing to simulate" in run.succeeds()
    xr.testing.assert_identical(finished.cubes(), undisturbed)
    assert list(finished.root.rglob("m*.db")) == [finished.root / "mine.db"]


@pytest.mark.slow
def test_progress_is_a_bar_on_a_terminal_and_lines_in_the_log(project):
    project.switch("slow", True)
    log = project.folder / "logs" / "simulate-0.log"
    screen, terminal = pty.openpty()
    variables = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    shown = b""
    command = [DDSENSE, "run", "study.yaml"]
    with subprocess.Popen(command, cwd=project.root, env=variables, stdout=terminal, stderr=terminal) as run:
        os.close(terminal)
        with suppress(OSError):
            while not (log.exists() and " cells, " in log.read_text()):
                shown += os.read(screen, 4096)
        run.terminate()
        with suppress(OSError):  # the end of the output, once the steps have noticed that they are orphans
            while os.read(screen, 4096):
                pass
    os.close(screen)
    assert "━" in shown.decode(errors="ignore")
    assert b" left" in shown
    assert " left" in log.read_text()
    assert "\x1b" not in log.read_text()
