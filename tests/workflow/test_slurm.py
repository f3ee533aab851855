"""Both Slurm profiles on the throw-away Slurm of .ci/with-slurm.sh, and never on a real one."""

import os
import subprocess

import pytest
import xarray as xr
from runs import AWKWARD_NAME, DDSENSE, wait_for

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "DDSENSE_THROWAWAY_SLURM" not in os.environ,
        reason="needs a Slurm: run `.ci/with-slurm.sh python -m pytest -m slurm` as root",
    ),
]
SITE = {"DDSENSE_PARTITION": "main", "DDSENSE_WALLTIME_MINUTES": "30", "DDSENSE_INTERFACE": "lo"}


def jobs(field="%i", states="running"):
    command = ["squeue", "--noheader", f"--states={states}", f"--format={field}"]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()


def job_script(job):
    return subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)


def queue_empties():
    return wait_for(lambda: not jobs(states="pending,running"), 60)


@pytest.fixture(autouse=True)
def _empty_queue():
    yield
    subprocess.run(["scancel", "--partition=main"], check=True)
    queue_empties()


def test_shards_carry_on_after_one_is_cancelled_and_one_times_out(project, undisturbed):
    project.rename("{a}; <b>é")
    site = SITE | {"DDSENSE_JOBS": "2", "DDSENSE_CORES_PER_JOB": "2"}
    project.switch("slow", True)
    run = project.run_to_cubes("slurm", **site).until(lambda: len(project.ledger()) == 2)
    assert jobs("%P %C %l %m") == ["main 2 30:00 2000M"] * 2
    cancelled, timed_out = jobs()
    subprocess.run(["scancel", cancelled], check=True)
    # Slurm enforces limits twice a minute, so the job is held still until then.
    subprocess.run(["scancel", "--signal=STOP", timed_out], check=True)
    subprocess.run(["scontrol", "update", f"JobId={timed_out}", "EndTime=now+1"], check=True)
    output = run.fails()
    assert "CANCELLED" in output
    assert "TIMEOUT" in output

    kept = project.ledger()
    project.switch("slow", False)
    project.run_to_cubes("slurm", **site).succeeds()
    assert kept.items() <= project.ledger().items()
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_dask_workers_use_tls_and_a_cancelled_job_is_replaced(project, undisturbed):
    project.rename(AWKWARD_NAME)
    project.switch("slow", True)
    run = project.run_to_cubes("slurm-dask", DDSENSE_JOBS="1", DDSENSE_CORES_PER_JOB="2", **SITE)
    run.until(project.has_counts)
    assert jobs("%P %C %l") == ["main 2 30:00"]
    (job,) = jobs()
    assert " tls://127.0.0." in job_script(job)
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: job not in jobs())
    project.switch("slow", False)
    run.succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)
    queue_empties()


def test_a_job_cancelled_while_it_waits_is_replaced(project, undisturbed):
    subprocess.run(["scontrol", "update", "PartitionName=main", "State=DOWN"], check=True)
    try:
        run = project.run_to_cubes("slurm-dask", DDSENSE_JOBS="1", DDSENSE_CORES_PER_JOB="2", **SITE)
        run.until(lambda: jobs(states="pending"))
        subprocess.run(["scancel", *jobs(states="pending")], check=True)
    finally:
        subprocess.run(["scontrol", "update", "PartitionName=main", "State=UP"], check=True)
    run.succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_a_partition_that_does_not_exist_is_an_error(project):
    output = project.run_to_cubes("slurm-dask", **SITE | {"DDSENSE_PARTITION": "absent"}).fails()
    assert "the batch system refused a job" in output
    assert "invalid partition" in output


def test_jobs_that_never_start_are_an_error_with_advice(project):
    subprocess.run(["scontrol", "update", "PartitionName=main", "State=DOWN"], check=True)
    try:
        output = project.run_to_cubes("slurm-dask", DDSENSE_WORKER_WAIT_MINUTES="0.05", **SITE).fails()
        queue_empties()
    finally:
        subprocess.run(["scontrol", "update", "PartitionName=main", "State=UP"], check=True)
    assert "no Dask workers for 0.05 minutes" in output
    assert "raise worker_wait_minutes" in output


def test_the_local_profile_keeps_to_its_allocation(project, undisturbed):
    run = project.start("srun", "--cpus-per-task=1", DDSENSE, "run", "study.yaml")
    run.until((project.folder / "optimum.csv").exists)
    assert len(list(project.root.glob("pid-*"))) == 2  # the warm-up and one worker
    xr.testing.assert_identical(project.cubes(), undisturbed)
