"""Queries the batch system Slurm about jobs, and tells its temporary problems from its permanent ones."""

import re
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ddsense.cluster.job_commands import COMMAND_SECONDS, unfiltered_environment

# The job's id in sbatch's output, plain or --parsable, with the cluster if sbatch had to choose one.
SUBMITTED = r"(?P<job_id>\d+((;| on cluster )\S+)?)"
_WAITING = {"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_FED", "SUSPENDED"}
_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}
# Reasons for which a job stays pending until somebody steps in: see JOB REASON CODES in squeue(1). Limits
# on what runs at once, such as QOSMaxJobsPerUserLimit or AssocGrpCPURunMinutesLimit, clear by themselves.
_NEEDS_A_PERSON = re.compile(
    r"""
    held | JobHold | NeverSatisfied | ReservationDeleted
    | Invalid | NotAllowed | BadConstraints
    # The job asks for too much or too little.
    | Partition(Config|TimeLimit|NodeLimit) | PerJob | PerNode | MaxMemPerLimit | QOSMin
    # The account's time is used up.
    | Grp\w*(?<!Run)Minutes | GrpWall | (Association|QOS)TimeLimit
    """,
    re.IGNORECASE | re.VERBOSE,
)
_TRANSIENT = re.compile(
    r"timed out|temporarily|try again|unable to contact|connection re(fused|set)|zero bytes|standby mode",
    re.I,
)


class JobState(NamedTuple):
    """Holds a batch job's state, such as PENDING, and Slurm's reason for that state."""

    state: str
    reason: str = "None"

    @property
    def is_waiting(self) -> bool:
        """Returns whether the job is queued and will start by itself, without a person having to step in."""
        return self.state in _WAITING and not _NEEDS_A_PERSON.search(self.reason)

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED or self == FORGOTTEN

    def __str__(self) -> str:
        return self.state if self.reason == "None" else f"{self.state} ({self.reason})"


FORGOTTEN = JobState("no longer known to Slurm")


def submit_command(header: str) -> str:
    """Returns the sbatch command that submits a job, with the #SBATCH lines of `header` as its arguments.

    `header` is the top of the job's script. A site's SBATCH_* environment variables would override those
    lines in the script, but cannot override arguments.
    """
    directives = (line.removeprefix("#SBATCH") for line in header.splitlines() if line.startswith("#SBATCH"))
    return shlex.join(["sbatch", *(word for line in directives for word in shlex.split(line, comments=True))])


def job_and_cluster(submitted: str) -> tuple[str, str | None]:
    """Splits sbatch's name for a new job, such as "123;north", into the job's id and its cluster's name.

    `submitted` may also read "123 on cluster north". For a bare id, such as "123", the cluster is None.
    """
    job, _, cluster = submitted.replace(" on cluster ", ";").partition(";")
    return job, cluster or None


def cluster_flags(clusters: str | None) -> list[str]:
    """Returns the arguments that direct Slurm's squeue and scancel to `clusters`, or none for the default."""
    return [f"--clusters={clusters}"] if clusters else []


def job_states(jobs: Iterable[str], clusters: str | None = None) -> dict[str, JobState] | None:
    """Returns the state of each batch job by its id, as Slurm's squeue reports it.

    It returns None if Slurm does not answer, which says nothing about the jobs.
    """
    command = ["squeue", "--me", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T|%r"]
    try:
        listing = subprocess.check_output(
            [*command, *cluster_flags(clusters)],
            text=True,
            timeout=COMMAND_SECONDS,
            env=unfiltered_environment(),
            stderr=subprocess.DEVNULL,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.strip().split("|", 2) for line in listing.splitlines())
    known = {row[0]: JobState(*row[1:]) for row in rows if len(row) == 3}
    return {job: known.get(job, FORGOTTEN) for job in jobs}


def describe_waiting(states: Iterable[JobState]) -> str:
    """Returns a message that says how many jobs are waiting in Slurm's queue and why, or "" if none is."""
    reasons = Counter(state.reason for state in states if state.is_waiting)
    listed = ", ".join(sorted(reasons.keys() - {"None"}))
    return (
        f"{reasons.total()} job(s) waiting in the queue{f' ({listed})' if listed else ''}" if reasons else ""
    )


def is_transient(refusal: str) -> bool:
    """Returns whether Slurm's message on refusing a job names a temporary fault, so that a retry may work."""
    return bool(_TRANSIENT.search(refusal))
