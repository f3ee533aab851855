"""Batch jobs that end, wait or go elsewhere. The workers are real, and stand-ins play Slurm's commands."""

import os
import signal
import time
from contextlib import suppress

import dask.config
import dask_jobqueue  # noqa: F401  (if it loaded inside `dask.config.set`, its defaults would leave with that)
import pytest

from ddsense.cluster.pool import open_pool
from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.slurm import JobState

# A job is a process group, and its id the leader's. Only with --clusters is it known to squeue and scancel.
STAND_INS = {
    "sbatch": """
        cp "${@: -1}" $$.sh
        setsid timeout 300 bash $$.sh &>/dev/null </dev/null &
        echo $! >>"$SITE/jobs"
        echo "Submitted batch job $! on cluster far"
    """,
    "squeue": """
        [[ $* == *--clusters=far* ]] || exit 0
        echo "CLUSTER: far"
        for job in $(<"$SITE/jobs"); do
            grep -qs '^State:.[^Z]' /proc/$job/status && echo "$job|RUNNING|None" || echo "$job|TIMEOUT|None"
        done
    """,
    "scancel": """
        [[ $1 == --clusters=far && ! $SCANCEL_PARTITION ]] && echo "${@:2}" >>"$SITE/cancelled"
    """,
}


class Site:
    def __init__(self, folder):
        self.folder = folder
        for name in ("jobs", "cancelled"):
            (folder / name).touch()
        for command, text in STAND_INS.items():
            (folder / command).write_text(f'#!/bin/bash\nSITE=$(dirname "$0"){text}')
            (folder / command).chmod(0o755)

    def listed(self, name):
        return [int(job) for job in (self.folder / name).read_text().split()]

    def pool(self, workers):
        settings = ClusterSettings(cluster="slurm", jobs=1, cores_per_job=workers, interface="lo")
        return open_pool(settings, 1, self.folder)

    def end(self, job):
        with suppress(ProcessLookupError):
            os.killpg(job, signal.SIGKILL)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr("ddsense.cluster.job_keeper.QUEUE_SECONDS", 1.0)
    with dask.config.set({"jobqueue.slurm.job-extra-directives": ["--clusters=near,far"]}):
        yield (site := Site(tmp_path))
    for job in site.listed("jobs"):
        site.end(job)


def attend(pool, until):
    """The results that come back meanwhile."""
    results, give_up = [], time.monotonic() + 120
    while not until(results):
        assert time.monotonic() < give_up, "the pool waits for ever"
        pool.workers()
        results += [result for _, result in pool.results(0.05)]
    return results


@pytest.mark.slow
def test_a_task_outlives_a_job_whose_workers_die_one_after_another(site, monkeypatch):
    """In the worst order: each worker to which the task goes is the next to die."""
    monkeypatch.setenv("SCANCEL_PARTITION", "another")
    jobs, begun = site.folder / "jobs", site.folder / "begun"

    def task():
        if len(jobs.read_text().split()) > 1:
            return "done"
        begun.touch()
        os.kill(os.getppid(), signal.SIGSTOP)  # the nannies, which would restart it
        os.kill(os.getpid(), signal.SIGKILL)

    with site.pool(workers=5) as pool:
        attend(pool, lambda _: pool.workers() == 5)
        pool.submit(task, "an innocent one")
        attend(pool, lambda _: begun.exists())
        ending = time.monotonic() + 1
        attend(pool, lambda _: time.monotonic() > ending)
        site.end(*site.listed("jobs"))
        assert attend(pool, len) == ["done"]
    assert len(site.listed("jobs")) == 2
    assert site.listed("cancelled") == site.listed("jobs")


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["its worker", "its whole job"])
def test_a_task_that_crashes_is_named(site, monkeypatch, victim):
    monkeypatch.setattr("ddsense.cluster.pool.PAUSE_SECONDS", (0.5,))

    def crash():
        time.sleep(0.5)  # a nanny does not restart a worker that dies as it starts
        os._exit(1) if victim == "its worker" else os.killpg(0, signal.SIGKILL)

    with site.pool(workers=1) as pool, pytest.raises(ChildProcessError, match=r"keep dying.*a guilty one"):
        pool.submit(crash, "a guilty one")
        attend(pool, len)
    assert len(site.listed("jobs")) in ([1] if victim == "its worker" else [2, 3])


@pytest.mark.parametrize(
    "reason",
    [
        *("None", "Priority", "Resources", "BeginTime", "Dependency", "Licenses", "Reservation", "NodeDown"),
        *("PartitionDown", "ReqNodeNotAvail, Reserved for maintenance", "QOSMaxJobsPerUserLimit"),
        *("QOSMaxNodePerUserLimit", "AssocMaxJobsLimit", "AssocGrpCpuLimit", "AssocGrpCPURunMinutesLimit"),
        *("MaxNodePerAccount", "QOSResourceLimit", "JobArrayTaskLimit"),
    ],
)
def test_a_job_waits_for_its_turn(reason):
    assert JobState("PENDING", reason).is_waiting


@pytest.mark.parametrize(
    "reason",
    [
        *("JobHeldAdmin", "launch failed requeued held", "JobHoldMaxRequeue", "DependencyNeverSatisfied"),
        *("ReservationDeleted", "InvalidQOS", "AccountNotAllowed", "BadConstraints", "PartitionTimeLimit"),
        *("QOSMaxWallDurationPerJobLimit", "AssocMaxMemPerNode", "QOSMaxCpuPerNode", "MaxMemPerLimit"),
        *("QOSMinCpuNotSatisfied", "QOSMinGRES", "AssocGrpCPUMinutesLimit", "AssocGrpBillingMinutes"),
        *("QOSGrpWallLimit", "AssociationTimeLimit"),
    ],
)
def test_a_job_waits_in_vain(reason):
    state = JobState("PENDING", reason)
    assert not state.is_waiting and not state.has_ended


@pytest.mark.parametrize(
    ("state", "waiting", "ended"),
    [("SUSPENDED", True, False), ("A_STATE_OF_A_LATER_SLURM", False, False), ("PREEMPTED", False, True)],
)
def test_other_states(state, waiting, ended):
    assert (JobState(state).is_waiting, JobState(state).has_ended) == (waiting, ended)
