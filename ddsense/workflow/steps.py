"""What the rules run: `python -m ddsense.workflow.steps STEP LOG ARGUMENT...`, in the study's folder.

Each step imports only what it needs, since Dask's workers import this module too.
"""

import logging
import os
import shutil
import signal
import sys
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

from ddsense.workflow.lock import stop_with
from ddsense.workflow.request import REQUEST_VARIABLE, SIMULATED, Request

log = logging.getLogger("ddsense")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def simulate(request: Request, shard: str, cores: str) -> None:
    from ddsense.sweep.cluster_settings import ClusterSettings
    from ddsense.sweep.engine import simulate_study

    cluster = ClusterSettings(**request.cluster)
    simulate_study(
        request.open_unchanged_study(),
        Path(request.folder).parent,
        cluster,
        int(cores),
        int(shard),
        cluster.shards,
    )


def cubes(request: Request, store: str, study_file: str, stamp: str) -> None:
    from ddsense.analysis.cubes import write_cubes
    from ddsense.study import study_yaml
    from ddsense.sweep.replay import measure

    for earlier in Path(stamp).parent.iterdir():
        earlier.unlink()
    study = request.open_unchanged_study()
    try:
        measured = measure(study, Path(request.folder).parent)
    except ValueError:
        shutil.rmtree(SIMULATED, ignore_errors=True)  # so that the next run simulates what is lacking
        raise
    write_cubes(study, measured, Path(store))
    Path(study_file).write_text(study_yaml(study), encoding="utf-8")
    Path(stamp).touch()


def optimum(_: Request, *paths: str) -> None:
    from ddsense.analysis.tables import write_tables

    write_tables(*map(Path, paths))


def claims(_: Request, *paths: str) -> None:
    from ddsense.analysis.claims import write_claims

    write_claims(*map(Path, paths))


def figures(_: Request, *paths: str) -> None:
    from ddsense.analysis.figures import write_figures

    write_figures(*map(Path, paths))


def report(_: Request, *paths: str) -> None:
    from ddsense.analysis.report import write_report

    write_report(*map(Path, paths))


def tracking(request: Request, marker: str) -> None:
    """A failure fails nothing: its empty marker makes the next run try again."""
    from ddsense.analysis.tracking import track

    with chdir(request.started_in):  # MLFLOW_TRACKING_URI may be relative
        logged = track(Path(request.folder))
    Path(marker).write_text(request.tracking_identity() if logged else "")


STEPS: dict[str, Callable[..., None]] = {
    step.__name__: step for step in (simulate, cubes, optimum, claims, figures, report, tracking)
}

# What the terminal says as each starts.
TITLES = {
    "simulate": "Planning the frames",
    "cubes": "Collecting the counts into cubes",
    "optimum": "Finding the optima, required TPNRs and gains",
    "claims": "Judging the paper's claims",
    "figures": "Drawing the figures",
    "report": "Writing the report",
    "tracking": "Logging to MLflow",
}


def main(step: str, log_file: str, *arguments: str) -> int:
    # Snakemake sets these to the rule's cores, and every worker would then start that many threads.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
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
        log.error("%s failed", step, exc_info=True, extra={"file_only": True})
        log.error("error: %s: %s\nDetails: %s", step, _cause(error), Path(log_file).absolute())
        return 1
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror and not error.filename:
        return error.strerror
    return str(error) if isinstance(error, OSError | RuntimeError | ValueError) else repr(error)


def _log_to(file: Path) -> None:
    logging.raiseExceptions = False  # a full disk is reported once, by the step
    to_terminal, to_file = logging.StreamHandler(), logging.FileHandler(file, encoding="utf-8")
    to_terminal.addFilter(lambda record: not hasattr(record, "file_only"))
    to_file.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.handlers, log.propagate = [to_terminal, to_file], False
    log.setLevel(logging.INFO)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
