"""How much more memory this process can take."""

from contextlib import suppress
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def free_bytes() -> int:
    """Return the machine's available memory, or less where a container or a batch job is limited."""
    return int(min([psutil.virtual_memory().available, *_room_in_groups()]))


def _room_in_groups() -> list[int]:
    """Beyond a control group's limit Linux ends the process, and raises no MemoryError."""
    rooms, used = [], psutil.Process().memory_info().rss
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()):
            if controllers in ("", "memory"):  # version 2, and version 1
                group, limit = (
                    Path(name.lstrip("/")),
                    "memory.limit_in_bytes" if controllers else "memory.max",
                )
                for folder in (group, *group.parents):
                    with suppress(OSError, ValueError):  # absent, or "max"
                        rooms.append(int((_GROUPS / controllers / folder / limit).read_text()) - used)
    return rooms
