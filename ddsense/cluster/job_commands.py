"""Helpers that run the commands of a cluster's batch system, such as Slurm's squeue and scancel."""

import os
import subprocess
from contextlib import suppress

COMMAND_SECONDS = 60.0


def unfiltered_environment() -> dict[str, str]:
    """Returns the environment variables without the user's filters for Slurm's squeue and scancel.

    SQUEUE_PARTITION, SCANCEL_ACCOUNT and the like would hide the run's jobs from these commands.
    """
    return {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}


def cancel(command: list[str], jobs: list[str]) -> None:
    """Cancels the batch jobs with the ids `jobs` by running `command`, such as scancel, and ignores failure.

    The command fails for jobs that have already ended, which does no harm.
    """
    if jobs:
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run(
                [*command, *jobs], capture_output=True, timeout=COMMAND_SECONDS, env=unfiltered_environment()
            )
