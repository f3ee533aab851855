"""What the rules run: `python -m ddsense.workflow.run_step STEP LOG ARGUMENT...`, in the study's folder.

Under `ddsense run` the step goes to the run's server, which has the libraries loaded. So this imports little.
"""

import json
import os
import signal
import socket
import struct
import sys

# The name of the server's socket, in Linux's abstract namespace, where a killed run leaves no file.
SERVER_VARIABLE = "DDSENSE_STEP_SERVER"


def is_same_user(connection: socket.socket) -> bool:
    """An abstract socket has no permissions of its own."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", credentials)[1] == os.geteuid()


def hand_over(server: str, arguments: list[str]) -> int | None:
    """The step's exit status, or None if the server is not there to take it."""
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex(f"\0{server}") or not is_same_user(connection):
            return None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the step itself
        try:
            socket.send_fds(connection, [b" "], [1, 2])
            connection.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
            status = connection.recv(1)
        except OSError:
            return 1
        return status[0] if status else 1


def main(*arguments: str) -> int:
    # A shard stays in its job, even on the server's own node.
    is_shard = arguments[0] == "simulate" and _cluster_kind() == "shards"
    server = None if is_shard else os.environ.get(SERVER_VARIABLE)
    if server and (status := hand_over(server, [*arguments])) is not None:
        return status
    from ddsense.workflow import steps

    return steps.main(*arguments)


def _cluster_kind() -> str:
    from ddsense.workflow.request import REQUEST_VARIABLE, Request

    return Request.load(os.environ[REQUEST_VARIABLE]).cluster["cluster"]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
elif __name__ == "__mp_main__":  # a Dask worker, about to load its libraries
    from ddsense.workflow.interpreter import tune_interpreter

    tune_interpreter()
