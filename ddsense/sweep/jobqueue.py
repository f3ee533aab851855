"""Dask workers in a batch system's jobs, which come and go."""

import logging
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import dask_jobqueue
from distributed.core import Status

from ddsense.sweep.cluster_settings import ClusterSettings

# A nanny restarts a dead worker within this time; a job that stays silent for longer is gone.
GRACE_SECONDS = 10.0
QUEUE_SECONDS = 15.0  # between questions to the batch system, asked only while a job has not connected
_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "lsf": "LSFCluster", "sge": "SGECluster"}


@contextmanager
def queue_cluster(settings: ClusterSettings, folder: Path) -> Iterator[Any]:
    """A cluster with throw-away TLS keys and no jobs yet."""
    kind = getattr(dask_jobqueue, _CLASSES[settings.cluster])
    if not shutil.which(kind.job_cls.submit_command):
        raise FileNotFoundError(
            f"{kind.job_cls.submit_command} is not on PATH: run this where jobs are submitted"
        )
    keys = Path(".run", "keys")
    shutil.rmtree(folder / keys, ignore_errors=True)
    (folder / keys).mkdir(mode=0o700, parents=True)
    hours, minutes = divmod(settings.walltime_minutes, 60)
    scheduler_interface = settings.scheduler_interface or settings.interface
    # dask-jobqueue quotes nothing in its job scripts, so they get only paths relative to the study's folder.
    with (
        chdir(folder),
        kind(
            cores=settings.cores_per_job,
            processes=settings.cores_per_job,
            memory=f"{settings.job_memory_mb}MB",
            walltime=f"{hours:02}:{minutes:02}" + ("" if settings.cluster == "lsf" else ":00"),
            queue=settings.partition,
            **{"account" if settings.cluster in ("slurm", "pbs") else "project": settings.account},
            interface=settings.interface,
            scheduler_options={
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
                "interface": scheduler_interface,
            },
            security=True,
            shared_temp_directory=str(keys),
            log_directory="logs/workers",
            python=f"{shlex.quote(sys.executable)} -P",
            job_script_prologue=[f"cd {shlex.quote(str(Path.cwd()))}"],
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


class JobKeeper:
    """Keeps `jobs` jobs submitted. Dask's `adapt` does not notice the loss of a job of several workers."""

    def __init__(self, cluster: Any, jobs: int) -> None:
        self._cluster, self._jobs = cluster, jobs
        self._last_seen: dict[str, float] = {}
        self._queue_checked = time.monotonic()
        self._submit()

    def tend(self, workers: set[str]) -> None:
        now = time.monotonic()
        # A worker is named after its job, with a suffix where the job has several.
        live = workers | {worker.rpartition("-")[0] for worker in workers}
        self._last_seen |= {job: now for job in self._cluster.worker_spec if job in live}
        lost = [job for job, seen in self._last_seen.items() if now - seen > GRACE_SECONDS]
        if now - self._queue_checked > QUEUE_SECONDS:
            self._queue_checked = now
            lost += self._ended_unseen()
        if lost:
            for job in lost:
                self._last_seen.pop(job, None)
                self._cluster.worker_spec.pop(job, None)
            self._apply()  # a new job takes an old one's name, so the old one has to go first
            self._submit()

    def _ended_unseen(self) -> list[str]:
        """Slurm jobs that left the queue before any of their workers connected."""
        unseen = {name: job for name, job in self._cluster.workers.items() if name not in self._last_seen}
        if not unseen or self._cluster.job_cls.submit_command != "sbatch":
            return []
        try:
            queued = subprocess.check_output(
                ["squeue", "--me", "--all", "--noheader", "--format=%i"], text=True, timeout=10
            )
        except (OSError, subprocess.SubprocessError):  # a busy controller says nothing about the jobs
            return []
        return [name for name, job in unseen.items() if str(job.job_id) not in queued.split()]

    def _submit(self) -> None:
        while len(self._cluster.worker_spec) < self._jobs:
            self._cluster.worker_spec.update(self._cluster.new_worker_spec())
        self._apply()

    def _apply(self) -> None:
        """Unlike `scale`, this waits for the batch system's answer."""
        try:
            self._cluster.sync(self._cluster._correct_state)
        except RuntimeError as error:
            for job in self._cluster.workers.values():
                job.status = Status.failed  # or closing the cluster raises an error of its own
            refusal = str(error).rpartition("stderr:")[2].strip()
            raise ValueError(
                f"the batch system refused a job; check the profile's settings: {refusal}"
            ) from error
