"""`ddsense run`: the bundled workflow, started from any folder."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil
from dask.system import CPU_COUNT

from ddsense.folders import REQUEST, RUN_FOLDER, SIMULATED, TRACKED
from ddsense.schemes.registry import BUILT_IN
from ddsense.study import Study, bundled, read_study, study_warnings
from ddsense.system.forks import CAN_FORK
from ddsense.workflow.interpreter import is_the_command
from ddsense.workflow.lock import lock_study
from ddsense.workflow.platforms import refuse_windows
from ddsense.workflow.request import REQUEST_VARIABLE, Request
from ddsense.workflow.resume import UNFINISHED, leave_study_file
from ddsense.workflow.server import Server
from ddsense.workflow.store_state import is_unchanged

INTERRUPTED = 128 + signal.SIGINT
_LOCAL = (None, "local")


class Listener(NamedTuple):
    """Takes the workflow's output line by line, in place of the terminal. `variables` are for its steps."""

    take: Callable[[str], None]
    variables: dict[str, str]


def run_workflow(study: str, out: Path, cores: int | None, profile: str | None, dry_run: bool) -> int:
    """Returns the exit status. `study` and `profile` are paths or built-in names."""
    resolved = read_study(study)
    for warning in study_warnings(resolved):
        print(f"warning: {warning}", file=sys.stderr)
    if dry_run:
        return _dry_run(Request.of(resolved, out), _options(cores, profile))
    status = run_study(resolved, out, cores, profile)
    if status == 0:
        from ddsense.report.terminal import print_summary

        print_summary(out / resolved.name)
    return status


def run_study(
    study: Study, out: Path, cores: int | None, profile: str | None, listener: Listener | None = None
) -> int:
    """Returns the exit status."""
    options, request = _options(cores, profile), Request.of(study, out)
    folder = Path(request.folder)
    with ExitStack() as stack:
        stack.callback(lock_study(folder).release)
        # Markers can outlive what they stand for: a ledger may be torn since, an MLflow run deleted.
        shutil.rmtree(folder / SIMULATED, ignore_errors=True)
        if not is_unchanged(folder):
            (folder / TRACKED).unlink(missing_ok=True)
        # A local step reports its own failure; of a cluster's job only Snakemake can tell.
        quiet = ["--quiet", "host", "reason", *(["rules", "progress"] if profile in _LOCAL else [])]
        leave_study_file(study, folder)
        status = _snakemake(request, folder / RUN_FOLDER, [*options, *quiet], listener)
        if status:
            with suppress(OSError):  # Snakemake deletes it with the cubes, if their step is cut short
                leave_study_file(study, folder)
        else:
            (folder / UNFINISHED).unlink(missing_ok=True)
        return status


def _options(cores: int | None, profile: str | None) -> list[str]:
    refuse_windows()
    if profile is None or profile == "local":  # it holds only defaults, and Snakemake announces any profile
        return ["--profile", "none", "--cores", str(cores or available_cores())]
    return ["--profile", str(_profile_folder(profile)), *(["--cores", str(cores)] if cores else [])]


def _profile_folder(profile: str) -> Path:
    built_in = {folder.name: folder for folder in sorted(bundled("profiles").iterdir()) if folder.is_dir()}
    folder = built_in.get(profile, Path(profile))
    if not (folder / "config.yaml").is_file():
        raise ValueError(
            f"profile {profile!r} is neither a folder with a config.yaml nor one of {', '.join(built_in)}"
        )
    return folder.resolve()


def available_cores() -> int:
    """Not every Slurm site confines a job to its allocation."""
    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return min(CPU_COUNT, int(allocated)) if allocated.isdigit() else CPU_COUNT


def _dry_run(request: Request, options: list[str]) -> int:
    """A study that has never run is planned in an empty folder, so that nothing is created."""
    with TemporaryDirectory() as scratch:
        if not Path(request.folder).is_dir():
            request = replace(request, folder=str(Path(scratch, "out", Path(request.folder).name)))
            os.makedirs(request.folder)
        return _snakemake(request, Path(scratch), [*options, "--dry-run"])


def _snakemake(request: Request, scratch: Path, options: list[str], listener: Listener | None = None) -> int:
    request.save(scratch / REQUEST.name)
    # Snakemake's own lock would outlive a kill -9.
    fixed = ["--snakefile", str(bundled("Snakefile")), "--nolock", "--rerun-incomplete"]
    environment = os.environ | {REQUEST_VARIABLE: str(scratch / REQUEST.name)}
    environment |= listener.variables if listener else {}
    with _start([*fixed, *options], request, environment, listener) as snakemake:
        try:
            if listener and isinstance(snakemake, subprocess.Popen) and snakemake.stdout:
                for line in snakemake.stdout:
                    listener.take(line.decode(errors="replace"))
            return int(snakemake.wait() != 0)
        except KeyboardInterrupt:
            _wind_down(snakemake)
            return INTERRUPTED


def _start(
    options: list[str], request: Request, environment: dict[str, str], listener: Listener | None
) -> Server | subprocess.Popen[bytes]:
    """The command is its own server, unless it has loaded a user's code, which may not survive a fork."""
    if CAN_FORK and is_the_command() and request.fingerprints.keys() <= BUILT_IN.keys():
        return Server(options, request.folder, environment, wanted=["dask.array", "ddsense.report.terminal"])
    command = [sys.executable, "-P", "-m", "ddsense.workflow.server", *options]
    output, errors = (subprocess.PIPE, subprocess.STDOUT) if listener else (None, None)
    return subprocess.Popen(command, cwd=request.folder, env=environment, stdout=output, stderr=errors)


def _wind_down(snakemake: Server | subprocess.Popen[bytes]) -> None:
    """Ctrl-C reaches Snakemake and its steps too, but `kill -INT` reaches this process alone."""
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        with suppress(subprocess.TimeoutExpired):
            snakemake.wait(timeout=5)
            return
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(snakemake.pid)
            for member in (process, *process.children()):
                if member.pid != os.getpid():
                    member.send_signal(signal.SIGINT)
        snakemake.wait(timeout=20)
    snakemake.kill()
