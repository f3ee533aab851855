"""After each fault the same command carries on, and ends with the cubes of an undisturbed run."""

import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr
from runs import DDSENSE, ONE_CORE, is_alive, wait_for


def start_slowly(project):
    project.switch("slow", True)
    return project.run_to_cubes().until(project.has_counts)


def simulated(output):
    return int(re.search(r"Simulated ([\d,]+) frames", output)[1].replace(",", ""))


def assert_carries_on(project, undisturbed):
    for switch in ("slow", "broken"):
        (project.root / switch).unlink(missing_ok=True)
    assert 0 < simulated(project.run_to_cubes(options=ONE_CORE).succeeds()) < undisturbed.frames.sum()
    xr.testing.assert_identical(project.cubes(), undisturbed)


@pytest.mark.parametrize(
    "stop",
    [
        pytest.param(lambda run: run.send_to_group(signal.SIGINT), id="Ctrl-C", marks=pytest.mark.slow),
        pytest.param(lambda run: run.send_to_group(signal.SIGKILL), id="kill -9"),
        pytest.param(lambda run: run.send_signal(signal.SIGINT), id="kill -INT", marks=pytest.mark.slow),
        pytest.param(lambda run: run.kill(), id="kill -9 of ddsense alone", marks=pytest.mark.slow),
    ],
)
def test_a_stopped_run_leaves_no_process_and_carries_on(project, undisturbed, stop):
    run = start_slowly(project)
    family = run.family()
    stop(run)
    assert "Traceback" not in run.fails()
    wait_for(lambda: not any(map(is_alive, family)), 60)
    assert_carries_on(project, undisturbed)


@pytest.mark.slow
def test_kill_9_in_every_later_stage(project, undisturbed):
    outputs = [
        project.folder / name
        for name in ("cubes.zarr", "optimum.csv", "claims.csv", "figures", "report.html")
    ]
    for output in (*outputs, project.out / "mlflow.db"):
        # In the middle of the write, or just after one too short to catch.
        signs = output, output.with_name(f".{output.name}.draft")
        run = project.run("--cores", "1").until(lambda signs=signs: any(sign.exists() for sign in signs))
        run.send_to_group(signal.SIGKILL)
        run.fails()
    ledger = project.ledger()
    project.run().succeeds()
    assert project.ledger() == ledger
    assert (project.folder / "report.html").is_file()
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_a_live_run_stays_on_loopback_refuses_a_twin_and_survives_a_killed_worker(project, undisturbed):
    run = start_slowly(project)
    sockets = [connection for process in run.family() for connection in process.net_connections()]
    assert {connection.laddr.ip for connection in sockets if connection.status == psutil.CONN_LISTEN} == {
        "127.0.0.1"
    }

    twin, status = project.run(), project.start(DDSENSE, "status", "study.yaml")
    assert f"already running (process {run.pid}" in twin.fails()
    assert f"cells done, running (process {run.pid}" in status.succeeds()

    (project.root / "study.yaml").write_text("seed: an edit during the run\n")
    project.workers_among(run.family())[0].kill()
    project.switch("slow", False)
    assert simulated(run.succeeds()) == undisturbed.frames.sum()
    xr.testing.assert_identical(project.cubes(), undisturbed)


@pytest.mark.slow
def test_code_edited_during_a_run_is_not_mixed_in(project):
    run = start_slowly(project)
    with (project.root / "paced.py").open("a") as scheme:
        scheme.write("EDITED = True\n")
    project.workers_among(run.family())[0].kill()  # its successor loads the edited code
    assert "a worker has other code for paced:Paced" in run.fails()
    assert not (project.folder / "cubes.zarr").exists()


@pytest.mark.slow
def test_two_studies_share_a_folder_at_once(project, undisturbed):
    project.write_study("other.yaml", "other")
    first = start_slowly(project)
    second = project.run_to_cubes(study="other.yaml", options=ONE_CORE).until(
        lambda: len(project.ledger()) == 2
    )
    assert first.poll() is None
    project.switch("slow", False)
    first.succeeds(), second.succeeds()
    for name in ("tiny", "other"):
        xr.testing.assert_identical(project.cubes(name), undisturbed)


@pytest.mark.slow
def test_a_torn_ledger_loses_only_its_last_write(finished, undisturbed):
    ((file, content),) = finished.ledger().items()
    file.write_bytes(content[:-10])
    shutil.rmtree(finished.folder / "cubes.zarr")
    assert_carries_on(finished, undisturbed)


@pytest.mark.slow
def test_a_raising_scheme_is_reported_with_its_point(project, undisturbed):
    project.switch("broken", True)
    output = project.run_to_cubes().fails()
    assert re.search(
        r"paced:Paced failed at tpnr_db=12, nu_max_hz=2000, pdr_db=\S+, mcs=3: ZeroDivisionError", output
    )
    assert "Traceback" not in output
    assert "paced.py" in (project.folder / "logs" / "simulate-0.log").read_text()
    assert_carries_on(project, undisturbed)


@pytest.mark.slow
def test_a_scheme_that_crashes_its_workers_is_an_error_and_not_a_hang(project):
    project.switch("crashing", True)
    assert "workers keep dying on a task that begins with mine" in project.run("--cores", "1").fails()


@pytest.fixture
def small_disk(tmp_path):
    """A 4 MB file system in a mount namespace of its own: its folder, and the process that holds it."""
    mount = 'mount -t tmpfs -o size=4m tmpfs "$0" && echo mounted && read'
    folder = tmp_path / "disk"
    folder.mkdir()
    if not (sys.platform == "linux" and shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs Linux's unshare and nsenter")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--mount", "bash", "-c", mount, folder], **pipes) as holder:
        if not holder.stdout.readline():
            pytest.skip("mounting a small file system needs root")
        yield folder, holder.pid


@pytest.mark.slow
def test_a_full_disk(project, undisturbed, small_disk):
    disk, holder = small_disk
    project.prefix = "nsenter", "--mount", f"--target={holder}", f"--wdns={project.root}"
    project.out.symlink_to(disk)
    project.out = Path(f"/proc/{holder}/root{disk}")
    run = start_slowly(project)
    with pytest.raises(OSError, match="No space"):
        (project.out / "ballast").write_bytes(bytes(5_000_000))
    project.switch("slow", False)
    assert re.search("cannot write the ledger in .*: No space left on device", run.fails())
    assert "No space left on device" in project.run_to_cubes(options=ONE_CORE).fails()
    (project.out / "ballast").unlink()
    assert_carries_on(project, undisturbed)
