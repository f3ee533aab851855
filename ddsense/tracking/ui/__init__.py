"""Serves MLflow's web interface for a results folder, on this machine and only to the user who starts it."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from ddsense.folders import ARTIFACTS, DATABASE
from ddsense.tracking import track
from ddsense.tracking.store import (
    chosen_uri,
    failure,
    opened_store,
    sqlite_uri,
    without_passwords,
)
from ddsense.tracking.ui.guard import SECRET_PARAMETER, SECRET_VARIABLE
from ddsense.tracking.views import store_views

HOST = "127.0.0.1"
# Without the parts of MLflow that ddsense does not use. Its job runner alone would take 2 GB.
SERVER_ENVIRONMENT = {
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_STATIC_PREFIX": "",  # it would move the routes that the links and the guard name
}


def serve_ui(out: Path, port: int = 5000) -> int:
    """Serves MLflow's web interface for the results in `out` until interrupted, and returns the exit status.

    If MLflow's database is missing, it is first rebuilt from the studies under `out`.
    """
    if chosen_uri().startswith("http"):
        raise ValueError(
            f"MLFLOW_TRACKING_URI sends runs to {without_passwords(chosen_uri())}: open that in a browser, "
            f"or unset it to see the runs in {out}"
        )
    _check_port(port)
    if not (out / DATABASE).exists():
        studies = sorted(cubes.parent for cubes in out.glob("*/cubes.zarr"))
        if not studies:
            raise ValueError(f"there are no results in {out}: run a study first, or give --out")
        for folder in studies:
            print(f"Logging {folder} to MLflow", flush=True)
            if not track(folder):
                return 1
    try:
        with opened_store(out) as (client, experiment):
            views = store_views(client, experiment)
            backend = chosen_uri() or sqlite_uri(out / DATABASE)
    except Exception as error:  # a store can fail in any way
        raise ValueError(f"cannot open {failure(out, error)}") from error
    command = [
        *(sys.executable, "-m", "mlflow", "server", "--app-name", "ddsense"),
        *("--workers", "1", "--host", HOST, "--port", str(port)),
        *("--artifacts-destination", (out.resolve() / ARTIFACTS).as_uri()),
        *("--uvicorn-opts", "--log-level warning --no-proxy-headers"),
    ]
    secret = secrets.token_urlsafe(16)
    # Any user can read a command's arguments, so the secret and the store's address go in the environment.
    environment = (
        os.environ | SERVER_ENVIRONMENT | {SECRET_VARIABLE: secret, "MLFLOW_BACKEND_STORE_URI": backend}
    )
    # Log to a file: in ordinary use MLflow prints long tracebacks from panels that ddsense does not use.
    log = out / ".mlflow.log"
    with log.open("wb") as output:
        server = subprocess.Popen(command, cwd=out, env=environment, stdout=output, stderr=output)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while server.poll() is None and not _listening(port):
            time.sleep(0.2)
        if server.poll() is None:
            _print_links(f"http://{HOST}:{port}/?{SECRET_PARAMETER}={secret}", views)
        if server.wait():
            last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
            print(
                without_passwords(f"error: MLflow's server stopped: {last_line}\nDetails: {log}"),
                file=sys.stderr,
            )
        return int(server.returncode != 0)
    except KeyboardInterrupt:
        _stop(server.pid)
        return 0
    finally:
        signal.signal(signal.SIGTERM, previous)


def _check_port(port: int) -> None:
    if not 0 < port < 65536:
        raise ValueError(f"the port must be from 1 to 65535, not {port}")
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise ValueError(f"port {port} is in use or not allowed: choose another with --port") from error


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _print_links(page: str, views: dict[str, str]) -> None:
    """Prints a link to each saved view of MLflow's web interface, whose address is `page`.

    The links lead to views because MLflow's plain list shows 100 runs at a time, and one study can have more.
    """
    width = max(map(len, views)) + 1
    links = [f"  {title + ':':{width}} {page}#{view}" for title, view in views.items()]
    print(
        "MLflow is running, for you alone; Ctrl-C stops it. Open one of these:", *links, sep="\n", flush=True
    )


def _stop(pid: int) -> None:
    """Stops MLflow's server process `pid` and all its child processes.

    Stopping only MLflow's command would leave its web server running.
    """
    with suppress(psutil.NoSuchProcess):
        family = [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, timeout=10)[1]:
            process.kill()
