"""The command by which Snakemake runs one step of a study, such as simulating or drawing the figures.

It is `python -m ddsense.workflow.run_step STEP LOG ARGUMENT...`, run in the study's folder. Under `ddsense
run` it passes the step to a server process that has already loaded the libraries, so this module imports
little.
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
    """Returns whether the process at the other end of a Unix socket belongs to the same user as this one.

    The check is needed because a socket in Linux's abstract namespace has no file permissions.
    """
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", credentials)[1] == os.geteuid()


def hand_over(server: str, arguments: list[str]) -> int | None:
    """Asks the run's server, a process with the libraries loaded, to run a step, and returns its exit status.

    `server` is the name of the server's Unix socket, and `arguments` are the step's name, log file and own
    arguments. It returns None if the server cannot be reached, or belongs to another user.
    """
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
    # A shard must run inside its Slurm job, even if that is on the server's node.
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
