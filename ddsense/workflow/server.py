"""Runs Snakemake and each step of a study as forks of one process, so that each library is loaded once.

Snakemake still decides what runs, and each step still has its own process, log and exit status. `python -m
ddsense.workflow.server OPTION...` is Snakemake's command with such a server.
"""

import atexit
import gc
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Self

from ddsense.system.forks import CAN_FORK, end_with_parent
from ddsense.workflow import run_step, steps
from ddsense.workflow.interpreter import tune_interpreter
from ddsense.workflow.request import PLANNED_VARIABLE

# The time limit for reading a step's arguments, which `run_step` sends as soon as it connects.
_READ_SECONDS = 60.0
# No step can start during an import, and MLflow's is slow. So it is put off until a step has run this long.
_LONG_STEP_SECONDS = 0.7


class Server:
    """Starts Snakemake, and runs each step that it asks for in a fork of this process, to save import time.

    It is used like a `subprocess.Popen`, and serves the steps during `wait`. The calling process must have no
    other threads. `wanted` names modules to import while there is nothing else to do.
    """

    def __init__(
        self, options: list[str], folder: str, environment: Mapping[str, str], wanted: Iterable[str] = ()
    ) -> None:
        import_module("ddsense.workflow.quiet_snakemake")  # with pandas and SQLAlchemy, which steps use too
        self.pid = os.getpid()
        self._wanted = deque(wanted)
        self._wanted_later: list[str] = []
        self._accepted_at = 0.0
        self._steps: dict[socket.socket, BaseProcess] = {}
        self._abandoned: set[socket.socket] = set()
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(f"\0{(name := f'ddsense-{uuid.uuid4().hex}')}")
        self._listener.listen()
        environment = {**environment, run_step.SERVER_VARIABLE: name}
        self._snakemake = self._fork("snakemake", lambda: _run_snakemake(options), folder, environment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._close_sockets()

    def wait(self, timeout: float | None = None) -> int:
        """Runs the steps that Snakemake asks for until it and they have ended, and returns its exit status.

        It raises `subprocess.TimeoutExpired` after `timeout` seconds.
        """
        end = time.monotonic() + (timeout or 0)
        while self._snakemake.exitcode is None or self._steps:
            if timeout is not None and time.monotonic() > end:
                raise subprocess.TimeoutExpired("snakemake", timeout)
            self._serve_once()
        return self._snakemake.exitcode

    def kill(self) -> None:
        for process in (self._snakemake, *self._steps.values()):
            process.kill()
            process.join()

    def _serve_once(self) -> None:
        """Does one round of the server's loop: reports ended steps, starts a new one, or imports a module."""
        if self._steps and time.monotonic() - self._accepted_at > _LONG_STEP_SECONDS:
            self._wanted += self._wanted_later
            self._wanted_later = []
        running = [child for child in (self._snakemake, *self._steps.values()) if child.exitcode is None]
        sockets = [self._listener, *(self._steps.keys() - self._abandoned)]
        is_idle = not self._wanted and len(running) > len(self._steps)
        ready = wait([*sockets, *(process.sentinel for process in running)], 0.1 if is_idle else 0.002)
        for connection, process in list(self._steps.items()):
            if (status := process.exitcode) is not None:
                del self._steps[connection]
                self._abandoned.discard(connection)
                with connection, suppress(OSError):
                    connection.send(bytes([status if status >= 0 else 128 - status]))
            elif connection in ready:  # the command that asked for this step has been killed
                self._abandoned.add(connection)
                process.terminate()
        if self._listener in ready:
            self._accept()
        while self._wanted and self._wanted[0] in sys.modules:
            self._wanted.popleft()
        if self._wanted and not ready:
            _load(self._wanted.popleft())

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        outputs: list[int] = []
        try:
            if not run_step.is_same_user(connection):
                raise PermissionError
            connection.settimeout(_READ_SECONDS)
            outputs = socket.recv_fds(connection, 1, 2)[1]
            with connection.makefile("rb") as lines:
                arguments, folder, environment = json.loads(lines.readline())
        except (OSError, ValueError):  # killed meanwhile, or somebody else's
            connection.close()
        else:
            self._prepare(arguments[0], environment.get(PLANNED_VARIABLE, "").split())

            def run() -> int:
                connection.close()
                return _run_step(self.pid, outputs, arguments)

            self._steps[connection] = self._fork(arguments[0], run, folder, environment)
        finally:
            for output in outputs:
                os.close(output)

    def _prepare(self, step: str, planned: list[str]) -> None:
        """Imports the modules of `step` now, and queues those of the `planned` steps for import when idle."""
        for module in steps.MODULES.get(step, ()):
            _load(module)
        for later, modules in steps.MODULES.items():
            if later in planned:
                (self._wanted_later if later == "tracking" else self._wanted).extend(modules)
        self._accepted_at = time.monotonic()

    def _fork(
        self, name: str, run: Callable[[], Any], folder: str, environment: Mapping[str, str]
    ) -> BaseProcess:
        def in_fork() -> None:
            self._close_sockets()
            with suppress(OSError):
                Path("/proc/self/comm").write_text(name)  # for `top`
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            try:
                sys.exit(run())
            finally:
                atexit._run_exitfuncs()  # multiprocessing would skip the libraries' clearing up

        gc.freeze()  # or garbage collection in the fork would copy every page of memory
        (process := multiprocessing.get_context("fork").Process(target=in_fork)).start()
        return process

    def _close_sockets(self) -> None:
        for connection in (self._listener, *self._steps):
            connection.close()


def _load(module: str) -> None:
    with suppress(Exception):  # the step that needs it says what is wrong
        import_module(module)


def _run_snakemake(options: list[str]) -> None:
    from ddsense.workflow import quiet_snakemake

    sys.argv = ["snakemake", *options]
    quiet_snakemake.main()


def _run_step(server: int, outputs: list[int], arguments: list[str]) -> int:
    end_with_parent(server, signal.SIGTERM)
    for number, output in enumerate(outputs, 1):
        os.dup2(output, number)
        os.close(output)
    sys.modules["__main__"] = run_step  # Dask's workers import it, and need nothing of the server's
    return steps.main(*arguments)


def main(*options: str) -> int:
    tune_interpreter()
    if not CAN_FORK:
        _run_snakemake([*options])
        return 0
    with Server([*options], os.getcwd(), os.environ) as server:
        while True:
            with suppress(KeyboardInterrupt):  # Snakemake and the steps get Ctrl-C too, and end cleanly
                return int(server.wait() != 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
