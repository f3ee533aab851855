"""Running the commands of any batch system."""

import subprocess
from contextlib import suppress

COMMAND_SECONDS = 60.0


def cancel(command: list[str], jobs: list[str]) -> None:
    """Jobs that have already ended make the command fail, and those that it misses end by themselves."""
    if jobs:
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run([*command, *jobs], capture_output=True, timeout=COMMAND_SECONDS)
