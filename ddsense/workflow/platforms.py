"""Refuses to run studies on Windows, since the workflow needs POSIX signals and a shell."""

import sys


def refuse_windows() -> None:
    if sys.platform == "win32":
        raise OSError(
            "studies do not run on Windows itself: install WSL with `wsl --install`, and ddsense inside it"
        )
