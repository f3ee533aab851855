"""Implements `ddsense run`, which starts Snakemake on ddsense's bundled workflow from any folder."""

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
from ddsense.workflow.request import FAILURE, REQUEST_VARIABLE, Request
from ddsense.workflow.resume import UNFINISHED, leave_study_file
from ddsense.workflow.server import Server
from ddsense.workflow.store_state import is_unchanged

INTERRUPTED = 128 + signal.SIGINT
_LOCAL = (None, "local")


class Listener(NamedTuple):
    """Receives a run's printed output in place of the terminal.

    `take` is called with each line. `variables` are extra environment variables for the run's steps.
    """

    take: Callable[[str], None]
    variables: dict[str, str]


def run_workflow(study: str, out: Path, cores: int | None, profile: str | None, dry_run: bool) -> int:
    """Runs a study for the command `ddsense run`, prints its summary, and returns the exit status.

    `study` and `profile` (the settings for a cluster) are paths or built-in names. A dry run only lists the
    steps that would run.
    """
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
    """Runs all steps of a study through Snakemake, and returns the exit status, which is 0 on success.

    The results go to the study's folder under `out`, which is locked meanwhile.
    """
    options, request = _options(cores, profile), Request.of(study, out)
    folder = Path(request.folder)
    with ExitStack() as stack:
        stack.callback(lock_study(folder).release)
        # The files that mark steps as done may be outdated: a ledger damaged since, an MLflow run deleted.
        shutil.rmtree(folder / SIMULATED, ignore_errors=True)
        (folder / FAILURE).unlink(missing_ok=True)
        if not is_unchanged(folder):
            (folder / TRACKED).unlink(missing_ok=True)
        # A local step reports its own failure, but only Snakemake can report that of a cluster's job.
        quiet = ["--quiet", "host", "reason", *(["rules", "progress"] if profile in _LOCAL else [])]
        leave_study_file(study, folder)
        status = _snakemake(request, folder / RUN_FOLDER, [*options, *quiet], listener)
        if status:
            with suppress(OSError):  # Snakemake deletes study.yaml if the step `cubes` is cut short
                leave_study_file(study, folder)
        else:
            (folder / UNFINISHED).unlink(missing_ok=True)
        return status


def _options(cores: int | None, profile: str | None) -> list[str]:
    refuse_windows()
    if profile is None or profile == "local":  # `local` has only defaults, and Snakemake would announce it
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
    """Returns the number of CPU cores that this process may use, at most those that Slurm allocated to it.

    Slurm's variables are read because not every site confines a job to its allocation.
    """
    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return min(CPU_COUNT, int(allocated)) if allocated.isdigit() else CPU_COUNT


def _dry_run(request: Request, options: list[str]) -> int:
    """Lists the steps that a run would take, without running them, and returns Snakemake's exit status.

    A study that has never run is planned in a temporary folder, so that nothing is created.
    """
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
            _stop_snakemake(snakemake)
            return INTERRUPTED


def _start(
    options: list[str], request: Request, environment: dict[str, str], listener: Listener | None
) -> Server | subprocess.Popen[bytes]:
    """Starts Snakemake with the command-line `options`, and returns an object with which to wait for it.

    If this process is the `ddsense` command and the study has only built-in schemes, Snakemake and the steps
    are forked from it, which saves loading libraries again. Otherwise forking may be unsafe, and a new Python
    process is started. With a `listener`, that process's output goes to a pipe instead of the terminal.
    """
    if CAN_FORK and is_the_command() and request.fingerprints.keys() <= BUILT_IN.keys():
        return Server(options, request.folder, environment, wanted=["dask.array", "ddsense.report.terminal"])
    command = [sys.executable, "-P", "-m", "ddsense.workflow.server", *options]
    output, errors = (subprocess.PIPE, subprocess.STDOUT) if listener else (None, None)
    return subprocess.Popen(command, cwd=request.folder, env=environment, stdout=output, stderr=errors)


def _stop_snakemake(snakemake: Server | subprocess.Popen[bytes]) -> None:
    """Stops Snakemake after an interrupt: waits 5 s, then interrupts it and its steps, and finally kills it.

    Ctrl-C reaches Snakemake and its steps by itself, but `kill -INT` reaches only this process.
    """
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
