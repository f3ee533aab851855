"""Estimates how long `ddsense run` will take on this machine, from its start to its answer."""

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
# The steps after the simulation take a fixed time, and more for each label and for each cell.
_RESULTS, _LABEL, _CELL = 2.5, 0.3, 0.015
_FIGURES, _FIGURES_LABEL = 3.2, 0.8
_MLFLOW_CELL, _MOST_MLFLOW_CELLS = 0.03, 1000
# Reading the ledger for more cells than this would make `ddsense check` itself slow.
MOST_CELLS_REPLAYED = 1000


class Wait(NamedTuple):
    """Holds the expected wall-clock seconds for each phase of a run.

    The phases are starting up, compiling the kernels, simulating the frames, and writing the results.
    """

    starting: float
    compiling: float
    frames: float
    results: float


def expected_wait(study: Study, out: Path, cores: int, slowness: float) -> Wait:
    """Estimates how long each phase of a run of `study` takes on `cores` cores of this machine.

    Frames whose counts are already stored under `out`, and kernels that are already compiled, cost nothing.
    `slowness` is this machine's time for a fixed benchmark over the reference machine's.
    """
    labels = len(study.schemes)
    cells = len(study.swept.settings) * sum(scheme.cells for scheme in study.schemes.values())
    if _is_finished(study, out):
        return Wait(_START * slowness, 0, 0, 0)
    frames = _seconds_of_frames(study, out, cells)
    is_new = any(seconds and not is_compiled(study.schemes[label].type) for label, seconds in frames.items())
    # A second core compiles the decoder. Most other kernels are compiled one after another.
    compiling = _KERNEL * kernels_not_on_disk() * (1 if cores == 1 else 0.75) if is_new else 0
    results = _RESULTS + _LABEL * labels + _CELL * cells + _MLFLOW_CELL * min(cells, _MOST_MLFLOW_CELLS)
    results += (_FIGURES + _FIGURES_LABEL * labels) / min(cores, 2)
    parts = _START + _DASK * any(frames.values()), compiling, sum(frames.values()) / cores, results
    return Wait(*(slowness * seconds for seconds in parts))


def slowness() -> float:
    """Times a short benchmark, and returns how many times slower this machine now is than the reference one.

    The reference machine is the one on which this module's constants were measured.
    """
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
    """Estimates, for each scheme's label, the seconds that one core takes for the remaining frames.

    The counts already stored under `out` are allowed for, unless the study has too many parts (`cells`) to
    read them quickly.
    """
    if cells > MOST_CELLS_REPLAYED or not (out / "ledger").is_dir():
        return {label: seconds for label, (_, seconds) in first_guess(study).items()}
    plan = Plan(study)
    plan.replay(out)
    forecast = Forecast(study, plan.cells)
    return {label: left * forecast.times[label] for label, left in forecast.frames_left().items()}
