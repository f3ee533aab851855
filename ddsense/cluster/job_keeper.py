"""Keeps the wanted number of worker jobs in a cluster's batch system, by replacing jobs that fail or end."""

import asyncio
import itertools
import shlex
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ddsense.cluster import slurm
from ddsense.cluster.job_commands import COMMAND_SECONDS, cancel
from ddsense.cluster.settings import ClusterSettings
from ddsense.system.log import log

# Dask restarts a dead worker within this time. Outside Slurm, a job without workers for longer has ended.
GRACE_SECONDS = 10.0
QUEUE_SECONDS = 15.0  # between queries to Slurm, made only while a job has no workers
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 2.0, 60.0
_READ_THE_LOGS = (
    "read logs/workers/: the usual causes are too little memory_gb_per_core, a missing job-script-prologue, "
    "and an interface or scheduler_interface over which nodes cannot reach this host"
)


@dataclass
class _Job:
    """Holds what is known of one submitted batch job.

    `last_seen` is the last time, on the monotonic clock, at which the job had workers or was queued.
    """

    id: str
    cluster: str | None  # the Slurm cluster, if not the default one
    last_seen: float
    has_connected: bool = False


class JobKeeper:
    """Submits the batch jobs that run Dask's workers, and replaces each job that fails or ends.

    It works in a background thread, since a batch system can take minutes to answer. Dask's methods for this
    do not suffice: `scale` gives up at the first refused submission, and `adapt` misses the loss of a job
    that has several workers.
    """

    def __init__(self, cluster: Any, settings: ClusterSettings) -> None:
        self._cluster, self._settings = cluster, settings
        self._stall_seconds = 60 * settings.stall_minutes
        self._names = (f"job{number}" for number in itertools.count())
        self._jobs: dict[str, _Job] = {}
        self._waiting = self._refusal = ""
        self._failed_starts = 0  # jobs in a row that brought no worker
        self._ever_accepted = False
        self._retry_seconds = FIRST_RETRY_SECONDS
        self._next_submission = self._next_query = 0.0
        self._refused_since: float | None = None
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._cancel(list(self._jobs))

    def check(self) -> None:
        """Raises the error that stopped the background thread from submitting jobs, if there was one."""
        if self._failure:
            raise self._failure

    def advice(self) -> str:
        """Returns a sentence that tells the user why there may be no workers, and what to do about it."""
        if self._waiting:
            return f"The run has {self._waiting}: raise worker_wait_minutes"
        if self._refusal:
            return f"The batch system refuses jobs: {self._refusal}"
        return f"If the jobs are still queued, raise worker_wait_minutes. If they ran, {_READ_THE_LOGS}"

    def _keep(self) -> None:
        try:
            while not self._closing.is_set():
                self._drop_lost()
                self._submit()
                self._closing.wait(1.0)
        except Exception as error:  # for the main thread to raise
            self._failure = error

    def _submit(self) -> None:
        while len(self._jobs) < self._settings.jobs and time.monotonic() >= self._next_submission:
            if self._closing.is_set():
                return
            # A new name each time: a submission that timed out may have gone through.
            name, spec, scheduler = next(self._names), self._cluster.new_spec, self._cluster.scheduler
            job = spec["cls"](scheduler.contact_address or scheduler.address, name=name, **spec["options"])
            command = job.submit_command
            if self._settings.cluster == "slurm":
                job.submit_command, job.job_id_regexp = slurm.submit_command(job.job_header), slurm.SUBMITTED
            try:
                asyncio.run(asyncio.wait_for(job.start(), 2 * COMMAND_SECONDS))
            except TimeoutError:
                self._refused(f"{command} timed out")
            except RuntimeError as error:
                self._refused(" ".join(str(error).rpartition("stderr:")[2].split()))
            else:
                self._jobs[name] = _Job(*slurm.job_and_cluster(str(job.job_id)), time.monotonic())
                self._ever_accepted, self._refusal, self._refused_since = True, "", None
                self._retry_seconds = FIRST_RETRY_SECONDS

    def _refused(self, refusal: str) -> None:
        """Schedules another attempt after the batch system has refused a job, or raises if that is futile.

        `refusal` is the batch system's message. The wait between attempts doubles each time. It raises
        ValueError if no job has ever been accepted and the message names no temporary fault, since the
        settings are then probably wrong. It raises TimeoutError if refusals leave the run without any job for
        `stall_minutes`.
        """
        now = time.monotonic()
        if not (self._ever_accepted or slurm.is_transient(refusal)):
            raise ValueError(f"the batch system refused a job; check the profile's settings: {refusal}")
        if self._refused_since is None or self._jobs:
            self._refused_since = now
        if now - self._refused_since > self._stall_seconds:
            raise TimeoutError(
                f"the batch system has refused every job for {self._settings.stall_minutes:g} minutes "
                f"(stall_minutes): {refusal}"
            )
        if refusal != self._refusal:
            log.warning("warning: the batch system refused a job, which will be tried again: %s", refusal)
        self._refusal, self._next_submission = refusal, now + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, LONGEST_RETRY_SECONDS)

    def _drop_lost(self) -> None:
        """Cancels the batch jobs that have lost their workers or never got any, so that they are replaced."""
        now = time.monotonic()
        # A worker is named after its job, with a suffix where the job has several.
        workers = list(self._cluster.scheduler_info["workers"].values())
        live = {str(worker["name"]).partition("-")[0] for worker in workers}
        for name in live & self._jobs.keys():
            self._failed_starts *= self._jobs[name].has_connected
            self._jobs[name].last_seen, self._jobs[name].has_connected = now, True
        silent = {name: job for name, job in self._jobs.items() if name not in live}
        if not silent:
            self._waiting = ""
        elif self._settings.cluster != "slurm":
            ran = {name: job for name, job in silent.items() if job.has_connected}
            self._cancel([name for name, job in ran.items() if now - job.last_seen > GRACE_SECONDS])
        elif now >= self._next_query:
            self._next_query = now + min(QUEUE_SECONDS, self._stall_seconds / 4)
            self._ask_slurm(silent, now, has_workers=bool(live))

    def _ask_slurm(self, silent: dict[str, _Job], now: float, has_workers: bool) -> None:
        """Asks Slurm about the `silent` jobs, which have no workers, and cancels the ended or stalled ones.

        It raises ChildProcessError if too many jobs in a row have failed to start a worker.
        """
        states: dict[str, slurm.JobState] = {}
        for cluster, ids in _by_cluster(silent).items():
            if (answer := slurm.job_states(ids.values(), cluster)) is None:
                return
            states |= {name: answer[job] for name, job in ids.items()}
        waiting = slurm.describe_waiting(states.values())
        if waiting and waiting != self._waiting and not has_workers:
            log.info("%s.", waiting)
        self._waiting = waiting
        for name, job in silent.items():
            state = states[name]
            if state.is_waiting:
                job.last_seen = now
            elif state.has_ended or now - job.last_seen > self._stall_seconds:
                log.info("Job %s is %s and has no workers: replacing it.", job.id, state)
                self._cancel([name])
                self._failed_starts += not job.has_connected
                if self._failed_starts > 2 * self._settings.jobs and not has_workers:
                    raise ChildProcessError(
                        f"{self._failed_starts} jobs in a row brought no worker. The last, {job.id}, "
                        f"is {state}{_quote_log(job.id)}. If it ran, {_READ_THE_LOGS}"
                    )

    def _cancel(self, names: list[str]) -> None:
        command = shlex.split(self._cluster.job_cls.cancel_command)
        for cluster, ids in _by_cluster({name: self._jobs.pop(name) for name in names}).items():
            cancel([*command, *slurm.cluster_flags(cluster)], list(ids.values()))


def _by_cluster(jobs: dict[str, _Job]) -> dict[str | None, dict[str, str]]:
    """Groups batch jobs by the Slurm cluster that they run on, as {cluster: {job name: job id}}.

    Two clusters may give the same id to different jobs.
    """
    clusters = {job.cluster for job in jobs.values()}
    return {key: {name: job.id for name, job in jobs.items() if job.cluster == key} for key in clusters}


def _quote_log(job: str) -> str:
    """Returns a clause for an error message that quotes the last line of a job's error log, or "" if none."""
    with suppress(OSError, IndexError):
        log_file = sorted(Path("logs", "workers").glob(f"*-{job}.err"))[0]
        return f", and last said: {log_file.read_text(errors='replace').strip().splitlines()[-1]}"
    return ""
