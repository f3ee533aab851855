"""The steps of a run, from simulation to report, with one function for each of Snakemake's rules.

A step imports only what it needs, since it may run in a process of its own.
"""

import logging
import os
import pickle
import shutil
import signal
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from ddsense.folders import SIMULATED, STORE_SEEN
from ddsense.system.log import FILE_ONLY, is_for_terminal, log
from ddsense.workflow.interpreter import tune_interpreter
from ddsense.workflow.lock import stop_with
from ddsense.workflow.request import FAILURE, REQUEST_VARIABLE, Request
from ddsense.workflow.store_state import store_state


def simulate(request: Request, shard: str, cores: str, marker: str) -> None:
    """Simulates the frames of one shard (part) of the study that the ledger of simulated counts lacks.

    `marker` is the file that tells Snakemake that the shard is done. If the study has one shard and no frames
    were lacking, the counts are saved in that file, so that the step `cubes` need not read the ledger again.
    """
    from ddsense.cluster.settings import ClusterSettings
    from ddsense.sampling.plan import Plan
    from ddsense.sweep.engine import simulate_plan

    cluster, study = ClusterSettings(**request.cluster), request.open_unchanged_study()
    plan, out = Plan(study), Path(request.folder).parent
    effort = simulate_plan(plan, out, cluster, int(cores), int(shard), cluster.shards)
    if cluster.shards == 1 and not effort.tasks:
        with open(marker, "wb") as file:
            file.write(request.token.encode())
            pickle.dump(plan.measured(), file, pickle.HIGHEST_PROTOCOL)


def cubes(request: Request, store: str, study_file: str, stamp: str, marker: str, *_: str) -> None:
    """Collects the study's error counts into labelled result arrays (cubes), and saves them at `store`.

    It writes the study to `study_file`, and creates the empty file `stamp` to mark the arrays as up to date.
    `marker` is the file in which the simulation step may have saved the counts.
    """
    from ddsense.cubes.writing import write_cubes
    from ddsense.sampling.plan import measure
    from ddsense.study import study_yaml

    for earlier in Path(stamp).parent.iterdir():
        earlier.unlink()
    study = request.open_unchanged_study()
    try:
        measured = _saved_counts(request, marker) or measure(study, Path(request.folder).parent)
    except ValueError:
        shutil.rmtree(SIMULATED, ignore_errors=True)  # so that the next run simulates what is lacking
        raise
    write_cubes(study, measured, Path(store), request.warnings)
    Path(study_file).write_text(study_yaml(study), encoding="utf-8")
    Path(stamp).touch()


def _saved_counts(request: Request, marker: str) -> Any:
    """Returns the counts that this run's simulation step saved in the file `marker`, if any, or else None."""
    with open(marker, "rb") as file:
        return pickle.load(file) if file.read(len(request.token)) == request.token.encode() else None


def optimum(_: Request, *paths: str) -> None:
    from ddsense.tables.writing import write_tables

    write_tables(*map(Path, paths))


def claims(_: Request, *paths: str) -> None:
    from ddsense.claims import write_claims

    write_claims(*map(Path, paths))


def figures(_: Request, store: str, folder: str, cores: str) -> None:
    from ddsense.report.figures import write_figures

    write_figures(Path(store), Path(folder), int(cores))


def report(_: Request, *paths: str) -> None:
    from ddsense.report.page import write_report

    write_report(*map(Path, paths))


def tracking(request: Request, marker: str) -> None:
    """Logs the study's results to MLflow, the experiment tracker, and records that in the file `marker`.

    A failure to log does not fail the run. It leaves the marker empty, which makes the next run try again.
    """
    from ddsense.tracking import track

    request.find_modules()  # a scheme's data files lie beside its module
    with chdir(request.started_in):  # MLFLOW_TRACKING_URI may be relative
        logged = track(Path(request.folder))
    Path(marker).write_text(request.tracking_identity() if logged else "")
    STORE_SEEN.write_text(store_state(Path(request.folder).parent))


STEPS: dict[str, Callable[..., None]] = {
    step.__name__: step for step in (simulate, cubes, optimum, claims, figures, report, tracking)
}

# What the terminal says as each step starts.
TITLES = {
    "simulate": "Planning the frames",
    "cubes": "Collecting the counts into cubes",
    "optimum": "Finding the optima, required TPNRs and gains",
    "claims": "Judging the paper's claims",
    "figures": "Drawing the figures",
    "report": "Writing the report",
    "tracking": "Logging to MLflow",
}

# The modules that the server imports for each step, so that later steps find them loaded.
_CUBES = ("xarray", "zarr", "dask.array", "ddsense.cubes.reading")
MODULES = {
    "simulate": ("ddsense.sweep.engine",),
    "cubes": (*_CUBES, "ddsense.cubes.writing", "ddsense.sampling.plan"),
    "optimum": (*_CUBES, "ddsense.tables.writing"),
    "claims": (*_CUBES, "ddsense.claims"),
    "figures": (*_CUBES, "ddsense.report.figures"),
    "report": (*_CUBES, "ddsense.report.page"),
    "tracking": (*_CUBES, "ddsense.tracking", "ddsense.tracking.library"),
}


def main(step: str, log_file: str, *arguments: str) -> int:
    """Runs the step named `step` with its log in `log_file`, and returns the exit status."""
    tune_interpreter()
    request = Request.load(os.environ[REQUEST_VARIABLE])
    if not (step == "simulate" and request.cluster["cluster"] == "shards"):
        stop_with(request.owner, signal.SIGTERM)
    _log_to(Path(log_file))
    log.info("%s", TITLES[step])
    try:
        STEPS[step](request, *arguments)
    except KeyboardInterrupt:
        log.error("Interrupted. The counts so far are kept: run again to carry on.")
        return 130
    except Exception as error:
        log.error("%s failed", step, exc_info=True, extra=FILE_ONLY)
        log.error("error: %s", message := f"{step}: {_cause(error)}\nDetails: {Path(log_file).absolute()}")
        with suppress(OSError):
            FAILURE.write_text(message, encoding="utf-8", errors="replace")
        return 1
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror and not error.filename:
        return error.strerror
    return str(error) if isinstance(error, OSError | RuntimeError | ValueError) else repr(error)


def _log_to(file: Path) -> None:
    logging.raiseExceptions = False  # a full disk is reported once, by the step
    to_terminal, to_file = logging.StreamHandler(), logging.FileHandler(file, encoding="utf-8")
    to_terminal.addFilter(is_for_terminal)
    to_file.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [to_terminal, to_file], False
    log.setLevel(logging.INFO)
