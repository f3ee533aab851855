"""Both Slurm profiles on the throw-away Slurm of .ci/with-slurm.sh, and never on a real one."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import dask.config
import psutil
import pytest
import xarray as xr
import yaml
from runs import AWKWARD_NAME, DDSENSE, wait_for

from ddsense.cluster.pool import open_pool
from ddsense.cluster.settings import ClusterSettings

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


def freeze(job, project):
    """Stops each of the job's processes, since Slurm's own signal can miss some."""
    for process in psutil.process_iter(["environ"]):
        variables = process.info["environ"] or {}
        if variables.get("SLURM_JOB_ID") == job and str(project.root) in variables.get("DDSENSE_REQUEST", ""):
            with suppress(psutil.NoSuchProcess):
                process.suspend()


def job_script(job):
    return subprocess.check_output(["scontrol", "write", "batch_script", job, "-"], text=True)


def queue_empties():
    return wait_for(lambda: not jobs(states="pending,running"), 60)


@contextmanager
def closed_partition():
    subprocess.run(["scontrol", "update", "PartitionName=main", "State=DOWN"], check=True)
    try:
        yield
    finally:
        subprocess.run(["scontrol", "update", "PartitionName=main", "State=UP"], check=True)


@contextmanager
def short_memory():
    """Slurm forgets a job two seconds after its end."""
    file = Path("/etc/slurm/slurm.conf")
    original = file.read_text()
    try:
        file.write_text(original.replace("MinJobAge=900", "MinJobAge=2"))
        subprocess.run(["scontrol", "reconfigure"], check=True)
        yield
    finally:
        file.write_text(original)
        subprocess.run(["scontrol", "reconfigure"], check=True)


def timing_out(folder, **calls):
    """A PATH on which the first so many calls of each command fail, as with a busy controller."""
    folder = folder / "busy"
    folder.mkdir()
    for command, count in calls.items():
        (folder / command).write_text(
            f'#!/bin/sh\necho >>"$0.calls"\n'
            f'[ "$(wc -l <"$0.calls")" -gt {count} ] && exec {shutil.which(command)} "$@"\n'
            f'echo "{command}: error: Socket timed out on send/recv operation" >&2\nexit 1\n'
        )
        (folder / command).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def ip(arguments, *prefix):
    subprocess.run([*prefix, "ip", *arguments.split()], check=True)


@pytest.fixture
def node_network():
    """The process that holds a new network. Its interface `node` is wired to `login` in the Slurm's own."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--net", "sh", "-c", "echo made && read _"], **pipes) as holder:
        wire = f"ip link add login type veth peer name node netns {holder.pid}"
        if not holder.stdout.readline() or subprocess.run(wire.split()).returncode:
            pytest.skip("needs network namespaces and veth")
        inside = "nsenter", f"--net=/proc/{holder.pid}/ns/net"
        for arguments in ("link set lo up", "address add 192.0.2.2/24 dev node", "link set node up"):
            ip(arguments, *inside)
        ip("address add 192.0.2.1/24 dev login")
        ip("link set login up")
        yield holder.pid
        ip("link delete login")


@pytest.fixture(autouse=True)
def _empty_queue():
    yield
    subprocess.run(["scancel", "--me"], check=True)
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


def test_dask_jobs_have_tls_and_our_settings_over_the_sites_and_are_replaced(project, undisturbed):
    project.rename(AWKWARD_NAME)
    project.switch("slow", True)
    ours = SITE | {"DDSENSE_JOBS": "1", "DDSENSE_CORES_PER_JOB": "2", "DDSENSE_ACCOUNT": "ours"}
    sites = {"ACCOUNT": "sites", "PARTITION": "urgent", "TIMELIMIT": "5", "MEM_PER_CPU": "100"}
    run = project.run_to_cubes("slurm-dask", **ours, **{f"SBATCH_{key}": sites[key] for key in sites})
    run.until(project.has_counts)
    assert jobs("%a %P %C %l %m") == ["ours main 2 30:00 2G"]
    (job,) = jobs()
    assert " tls://127.0.0." in job_script(job)
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: job not in jobs())
    project.switch("slow", False)
    run.succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)
    queue_empties()


def test_dask_workers_on_another_network_outlast_a_cut_link(project, undisturbed, node_network):
    enter = f'[ "$ENTERED" ] || ENTERED=1 exec nsenter --net=/proc/{node_network}/ns/net bash "$0"'
    configuration = {
        "jobqueue": {"slurm": {"job-script-prologue": [enter]}},
        # The shortest that Dask takes, so that it soon gives the workers up.
        "distributed": {"comm": {"timeouts": {"tcp": "11s", "connect": "10s"}}},
    }
    (project.root / "dask.yaml").write_text(yaml.safe_dump(configuration))
    variables = SITE | {"DDSENSE_JOBS": "1", "DDSENSE_CORES_PER_JOB": "2", "DDSENSE_STALL_MINUTES": "1"}
    variables |= {"DDSENSE_INTERFACE": "node", "DDSENSE_SCHEDULER_INTERFACE": "login"}
    project.switch("slow", True)
    run = project.run_to_cubes("slurm-dask", DASK_CONFIG=str(project.root / "dask.yaml"), **variables)
    run.until(project.has_counts)
    assert " tls://192.0.2.1:" in job_script(*jobs())

    ip("link set login down")
    run.until(lambda: "out of reach" in run.output)
    kept = project.ledger()
    ip("link set login up")
    project.switch("slow", False)
    run.succeeds()
    assert all(
        content.startswith(kept[file]) and content != kept[file] for file, content in project.ledger().items()
    )
    xr.testing.assert_identical(project.cubes(), undisturbed)
    queue_empties()


def test_a_job_cancelled_while_it_waits_is_replaced(project, undisturbed):
    with closed_partition():
        run = project.run_to_cubes("slurm-dask", DDSENSE_JOBS="1", DDSENSE_CORES_PER_JOB="2", **SITE)
        run.until(lambda: jobs(states="pending"))
        subprocess.run(["scancel", *jobs(states="pending")], check=True)
    run.succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_a_partition_that_does_not_exist_is_an_error(project):
    output = project.run_to_cubes("slurm-dask", **SITE | {"DDSENSE_PARTITION": "absent"}).fails()
    assert "the batch system refused a job" in output
    assert "invalid partition" in output


def test_jobs_that_never_start_are_an_error_with_advice(project):
    with closed_partition():
        output = project.run_to_cubes(
            "slurm-dask", DDSENSE_WORKER_WAIT_MINUTES="0.1", DDSENSE_STALL_MINUTES="0.02", **SITE
        ).fails()
        queue_empties()
    assert "no Dask workers for 0.1 minutes" in output
    assert "4 job(s) waiting in the queue (PartitionDown): raise worker_wait_minutes" in output
    assert "replacing" not in output


def test_the_local_profile_keeps_to_its_allocation(project, undisturbed):
    run = project.start("srun", "--cpus-per-task=1", DDSENSE, "run", "study.yaml")
    run.until((project.folder / "optimum.csv").exists)
    assert (
        len(list(project.root.glob("pid-*"))) == 3
    )  # the warm-up, one worker, and the step that writes the cubes
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_dask_jobs_with_a_sites_configuration_little_memory_and_a_busy_controller(project, undisturbed):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    site = {"job-script-prologue": ["touch prologue-ran"], "scheduler-options": {"port": port}}
    (project.root / "dask.yaml").write_text(yaml.safe_dump({"jobqueue": {"slurm": site}}))
    variables = SITE | {
        "DDSENSE_JOBS": "1",
        "DDSENSE_CORES_PER_JOB": "1",
        "DDSENSE_MEMORY_GB_PER_CORE": "0.1",
    }
    variables |= {"DASK_CONFIG": str(project.root / "dask.yaml"), "PATH": timing_out(project.root, sbatch=2)}
    run = project.run_to_cubes("slurm-dask", **variables).until(jobs)
    assert f":{port} " in job_script(*jobs())
    assert "which will be tried again: sbatch: error: Socket timed out" in run.succeeds()
    assert (project.folder / "prologue-ran").exists()
    xr.testing.assert_identical(project.cubes(), undisturbed)


@pytest.mark.parametrize(
    ("prologue", "sbatch_failures", "error", "message"),
    [
        ("echo no such module >&2; exit 1", 0, ChildProcessError, "is FAILED.*last said: no such module"),
        ("exec sleep 600", 0, ChildProcessError, "3 jobs in a row brought no worker.*is RUNNING"),
        ("true", 1000, TimeoutError, "refused every job for 0.04 minutes.*Socket timed out"),
    ],
    ids=["fail", "hang", "are never accepted"],
)
def test_dask_jobs_that_bring_no_worker_stop_the_run(
    tmp_path, monkeypatch, prologue, sbatch_failures, error, message
):
    import dask_jobqueue  # noqa: F401  (if it loaded inside `set`, its defaults would leave with that)

    monkeypatch.setenv("PATH", timing_out(tmp_path, sbatch=sbatch_failures))
    settings = ClusterSettings(cluster="slurm", jobs=1, cores_per_job=1, interface="lo", stall_minutes=0.04)
    with (
        dask.config.set({"jobqueue.slurm.job-script-prologue": [prologue]}),
        pytest.raises(error, match=message),
        open_pool(settings, 1, tmp_path) as pool,
    ):
        wait_for(pool.workers)
    queue_empties()


def test_a_shard_keeps_its_cpus_and_outlasts_a_busy_controller_that_then_forgets_it(project, undisturbed):
    site = SITE | {"DDSENSE_JOBS": "1", "DDSENSE_CORES_PER_JOB": "2"}
    project.switch("slow", True)
    with short_memory():
        # The plugin's first five queries make one round.
        path = timing_out(project.root, sbatch=1, squeue=5)
        run = project.run_to_cubes("slurm", options=["--cores", "1"], PATH=path, **site)
        calls = project.root / "busy" / "squeue.calls"
        run.until(lambda: calls.exists() and len(calls.read_text()) > 5)
        run.until(lambda: len(list(project.root.glob("pid-*"))) == 3)  # the warm-up and two workers
        assert jobs("%C %m") == ["2 2000M"]
        (job,), (snakemake,) = jobs(), psutil.Process(run.pid).children()
        snakemake.send_signal(signal.SIGSTOP)  # as between two polls that are far apart
        project.switch("slow", False)
        wait_for(lambda: job not in jobs(states="all"))
        snakemake.send_signal(signal.SIGCONT)
        assert "Socket timed out on send/recv operation'. Trying again" in run.succeeds()
    xr.testing.assert_identical(project.cubes(), undisturbed)


def test_shards_that_are_preempted_held_or_frozen_end_the_run_with_their_reasons(project):
    site = SITE | {"DDSENSE_JOBS": "3", "DDSENSE_CORES_PER_JOB": "1", "DDSENSE_STALL_MINUTES": "0.1"}
    study = project.root / "study.yaml"
    study.write_text(study.read_text().replace("[0, 2000]", "[0, 1000, 2000]"))  # a cell for each job
    project.switch("slow", True)
    with closed_partition():
        run = project.run_to_cubes("slurm", **site).until(lambda: len(jobs(states="pending")) == 3)
        held, preempted, frozen = jobs(states="pending")
        subprocess.run(["scontrol", "uhold", held], check=True)
        subprocess.run(["scontrol", "update", f"JobId={frozen}", "StartTime=now+3600"], check=True)
    run.until(jobs)
    subprocess.run(["srun", "--partition=urgent", "--cpus-per-task=8", "true"], check=True)
    subprocess.run(["scontrol", "update", f"JobId={frozen}", "StartTime=now"], check=True)
    run.until(lambda: frozen in jobs())
    logs = project.folder / "logs"
    wait_for(lambda: frozen not in jobs() or any(log.stat().st_size for log in logs.glob("simulate-*.log")))
    freeze(frozen, project)
    output = run.fails()
    assert f"Slurm job {preempted} is PREEMPTED, and did not finish its shard" in output
    assert f"Slurm job {held} is PENDING (JobHeldUser), and has made no progress for 0.2 minutes" in output
    assert f"job {frozen} is RUNNING, and has made no progress" in output
    queue_empties()


def test_a_shard_that_waits_its_turn_is_no_stall_but_has_a_limit(project):
    limits = {"DDSENSE_JOBS": "1", "DDSENSE_STALL_MINUTES": "0.01", "DDSENSE_QUEUE_WAIT_HOURS": "0.002"}
    with closed_partition():
        output = project.run_to_cubes("slurm", **SITE, **limits).fails()
        queue_empties()
    assert "1 job(s) waiting in the queue (PartitionDown)" in output
    assert "has been PENDING (PartitionDown) for 0.002 hours (queue_wait_hours)" in output
