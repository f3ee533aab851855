"""Running the commands of any batch system."""

import os
import subprocess
from contextlib import suppress

COMMAND_SECONDS = 60.0


def unfiltered_environment() -> dict[str, str]:
    """A user's SQUEUE_PARTITION, SCANCEL_ACCOUNT and the like would hide jobs from those commands."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}


def cancel(command: list[str], jobs: list[str]) -> None:
    """Jobs that have already ended make the command fail, and those that it misses end by themselves."""
    if jobs:
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run(
                [*command, *jobs], capture_output=True, timeout=COMMAND_SECONDS, env=unfiltered_environment()
            )
