"""How long `ddsense run` will take here, from its start to its answer."""

import statistics
import time
from pathlib import Path
from typing import NamedTuple

from ddsense.kernels.disk_cache import kernels_not_on_disk
from ddsense.sampling.plan import Plan
from ddsense.study import Study
from ddsense.sweep.compiling import is_compiled
from ddsense.sweep.first_guess import first_guess
from ddsense.sweep.forecast import Forecast
from ddsense.workflow.request import Request

# All times are seconds on a machine that takes this long over the loop in `slowness`.
_LOOP = 0.0095
_START, _DASK, _KERNEL = 2.0, 3.0, 0.24
# Of the steps after the frames: for any study, for each label, and for each cell.
_RESULTS, _LABEL, _CELL = 2.5, 0.3, 0.015
_FIGURES, _FIGURES_LABEL = 3.2, 0.8
_MLFLOW_CELL, _MOST_MLFLOW_CELLS = 0.03, 1000
# Replaying the ledger for more would make `check` itself a wait.
MOST_CELLS_REPLAYED = 1000


class Wait(NamedTuple):
    """Seconds on the clock."""

    starting: float
    compiling: float
    frames: float
    results: float


def expected_wait(study: Study, out: Path, cores: int, slowness: float) -> Wait:
    """With the local profile, and with what the ledger under `out` and the kernels' cache already hold."""
    labels = len(study.schemes)
    cells = len(study.swept.settings) * sum(scheme.cells for scheme in study.schemes.values())
    if _is_finished(study, out):
        return Wait(_START * slowness, 0, 0, 0)
    frames = _seconds_of_frames(study, out, cells)
    is_new = any(seconds and not is_compiled(study.schemes[label].type) for label, seconds in frames.items())
    # A second core takes the decoder. Most other kernels come one after another.
    compiling = _KERNEL * kernels_not_on_disk() * (1 if cores == 1 else 0.75) if is_new else 0
    results = _RESULTS + _LABEL * labels + _CELL * cells + _MLFLOW_CELL * min(cells, _MOST_MLFLOW_CELLS)
    results += (_FIGURES + _FIGURES_LABEL * labels) / min(cores, 2)
    parts = _START + _DASK * any(frames.values()), compiling, sum(frames.values()) / cores, results
    return Wait(*(slowness * seconds for seconds in parts))


def slowness() -> float:
    """Of this machine as it is now, against the one that the times were taken on."""
    times = []
    for _ in range(9):
        started = time.perf_counter()
        sorted({str(number): number for number in range(50_000)})
        times.append(time.perf_counter() - started)
    return statistics.median(times) / _LOOP


def _is_finished(study: Study, out: Path) -> bool:
    folder = out / study.name
    return (folder / "report.html").is_file() and (folder / Request.of(study, out).cubes_stamp).exists()


def _seconds_of_frames(study: Study, out: Path, cells: int) -> dict[str, float]:
    """By label, on one core."""
    if cells > MOST_CELLS_REPLAYED or not (out / "ledger").is_dir():
        return {label: seconds for label, (_, seconds) in first_guess(study).items()}
    plan = Plan(study)
    plan.replay(out)
    forecast = Forecast(study, plan.cells)
    return {label: left * forecast.times[label] for label, left in forecast.frames_left().items()}
