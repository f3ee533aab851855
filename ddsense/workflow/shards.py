"""Adds time limits and retries to Snakemake's plugin for Slurm, which submits a study's parts as jobs.

By itself, the plugin waits for ever for a job that Slurm has forgotten, left preempted or held, or that
hangs. It loses all its jobs when one round of queries fails, and gives up at the first failed `sbatch`.
"""

import threading
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from snakemake_executor_plugin_slurm import Executor
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from ddsense.cluster import slurm
from ddsense.cluster.job_commands import cancel
from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.stalls import Stopwatch

LONGEST_POLL_SECONDS = 30.0
RETRY_SECONDS = 5.0
# A job may be silent for this many times stall_minutes, so that it can first report a stall itself.
SHARD_STALL_FACTOR = 2


@dataclass
class _JobTimers:
    """Holds the timers, in seconds, by which a Slurm job is judged to have failed.

    `queued` is its time in the queue, `quiet` the time since its log last grew to `log_size` bytes, and
    `ended` the time since it ended without its output appearing.
    """

    queued: float = 0.0
    quiet: float = 0.0
    ended: float = 0.0
    log_size: int = 0


def watch_slurm_jobs(settings: ClusterSettings) -> None:
    """Makes Snakemake submit its Slurm jobs with retries, and give up on jobs that are lost or hang.

    Call it while the Snakefile is being read, since Snakemake creates its job executor afterwards.
    """
    _WatchfulExecutor.settings = settings
    ExecutorPluginRegistry().get_plugin("slurm").executor = _WatchfulExecutor


class _WatchfulExecutor(Executor):
    """Submits and monitors Snakemake's Slurm jobs, with retries and a time limit on every wait."""

    settings: ClassVar[ClusterSettings]
    next_seconds_between_status_checks: float

    def __init__(self, *arguments: Any) -> None:
        self._reported: set[str] = set()
        self._timers: dict[str, _JobTimers] = {}
        self._refused_since: dict[Any, float] = {}
        self._stopwatch = Stopwatch()
        self._waiting = ""
        super().__init__(*arguments)

    def report_job_success(self, job_info: Any) -> None:
        self._reported.add(job_info.external_jobid)
        super().report_job_success(job_info)

    def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        if job_info.external_jobid is None and self._submits_again(job_info.job, msg or ""):
            return
        self._reported.add(job_info.external_jobid)
        super().report_job_error(job_info, msg, **details)

    def _submits_again(self, job: Any, message: str) -> bool:
        """Schedules a refused job for resubmission if the fault is temporary, and returns whether it did."""
        refusal = message.partition("sbatch call:")[0].strip()
        seconds = time.monotonic() - self._refused_since.setdefault(job, time.monotonic())
        if not slurm.is_transient(refusal) or seconds > 60 * self.settings.stall_minutes:
            del self._refused_since[job]
            return False
        self.logger.warning(f"{refusal} Trying again.")
        delay = min(max(seconds, RETRY_SECONDS), 2 * LONGEST_POLL_SECONDS)
        timer = threading.Timer(delay, lambda: self.wait and self.run_job(job))
        timer.daemon = True
        timer.start()
        return True

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:  # type: ignore[override]
        async for _ in super().check_active_jobs(active_jobs):
            pass
        self.next_seconds_between_status_checks = min(
            self.next_seconds_between_status_checks, LONGEST_POLL_SECONDS, 30 * self.settings.stall_minutes
        )
        elapsed = self._stopwatch.tick()
        jobs = {
            info.external_jobid: info for info in active_jobs if info.external_jobid not in self._reported
        }
        if not jobs:
            return
        states = slurm.job_states(jobs, ",".join(self._submitted_job_clusters)) or {}
        if (waiting := slurm.describe_waiting(states.values())) and waiting != self._waiting:
            self.logger.warning(f"{waiting}.")
        self._waiting = waiting
        for job_id, info in jobs.items():
            state = states.get(job_id)
            problem = self._problem(info, state, elapsed)
            is_over = problem or state is None or state.has_ended
            if is_over and all(Path(output).exists() for output in info.job.output):
                self.report_job_success(info)
            elif problem:
                self.report_job_error(info, f"Slurm job {job_id} {problem}. Its counts are kept: run again. ")
            else:
                yield info
            if problem:
                self._cancel(job_id)

    def _problem(self, info: Any, state: slurm.JobState | None, elapsed: float) -> str | None:
        """Updates a Slurm job's timers by `elapsed` seconds, and returns why to give up on the job, or None.

        `state` is None if Slurm did not answer.
        """
        if info.external_jobid not in self._timers:
            self._timers[info.external_jobid], elapsed = _JobTimers(), 0.0
        timers, is_waiting = self._timers[info.external_jobid], state is not None and state.is_waiting
        size = _size(info.job.log)
        timers.queued += elapsed * is_waiting
        timers.quiet = 0.0 if is_waiting or size != timers.log_size else timers.quiet + elapsed
        timers.ended = timers.ended + elapsed if state and state.has_ended else 0.0
        timers.log_size = size
        minutes = SHARD_STALL_FACTOR * self.settings.stall_minutes
        # Slurm may still requeue it, and NFS may be slow to show its result.
        if timers.ended > self.workflow.execution_settings.latency_wait:
            return f"is {state}, and did not finish its shard"
        if timers.queued > 3600 * self.settings.queue_wait_hours:
            return f"has been {state} for {self.settings.queue_wait_hours:g} hours (queue_wait_hours)"
        if timers.quiet > 60 * minutes:
            where = f"is {state}" if state else "cannot be looked up, since squeue fails"
            limit = f"{minutes:g} minutes ({SHARD_STALL_FACTOR} × stall_minutes)"
            return f"{where}, and has made no progress for {limit}"
        return None

    def _cancel(self, job_id: str) -> None:
        clusters = ",".join(self._submitted_job_clusters)
        cancel(["scancel", *slurm.cluster_flags(clusters)], [job_id])


def _size(logs: list[str]) -> int:
    """Returns the total size of a job's log files in bytes, or 0 if one cannot be read.

    Growth shows that the job is alive, since a running simulation logs a line every few seconds.
    """
    with suppress(OSError):
        return sum(Path(log).stat().st_size for log in logs)
    return 0
