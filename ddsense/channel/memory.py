"""The amount of memory that this process can still allocate."""

from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def free_bytes() -> int:
    """Returns the machine's available memory in bytes, or less under a container's or batch job's limit."""
    return int(min([psutil.virtual_memory().available, *_free_in_groups()]))


def _free_in_groups() -> list[int]:
    """Returns the bytes that remain below the memory limit of each Linux control group of this process.

    Beyond such a limit Linux kills the process, and no MemoryError is raised.
    """
    free, used = [], psutil.Process().memory_info().rss
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()):
            if controllers in ("", "memory"):  # version 2, and version 1
                group, limit = (
                    Path(name.lstrip("/")),
                    "memory.limit_in_bytes" if controllers else "memory.max",
                )
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # absent, or "max"
                        free.append(int((_GROUPS / controllers / folder / limit).read_text()) - used)
    return free
