"""Implements `ddsense status`, which reads a study's progress from the stored counts, even during a run."""

from collections import Counter
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ddsense.folders import REQUEST
from ddsense.sampling.plan import Plan
from ddsense.study import BUILT_IN_STUDIES, Study, read_study
from ddsense.sweep.forecast import Forecast
from ddsense.workflow.lock import running_as
from ddsense.workflow.request import Request

STATES = ("settled", "infeasible", "unsettled", "left")


def print_status(study: str, out: Path) -> None:
    """Prints a table of each scheme's progress, and whether the study is running.

    The table counts frames, and finished and remaining cells (parts of the study that each give one answer).
    `study` is a file, a built-in name, or the name or folder of a study that has been started.
    """
    resolved, out = _find(study, out)
    plan = Plan(resolved)
    ledger = plan.replay(out)
    states: Counter[tuple[str, str]] = Counter()
    frames: Counter[str] = Counter()
    for cell in plan.cells:
        statuses = cell.statuses if cell.finished else {}
        for progress in cell.progress:
            states[progress.label, statuses.get(progress.label, "left")] += 1
            frames[progress.label] += progress.frames
    to_go = Forecast(resolved, plan.cells).frames_left()

    table = Table("scheme", box=None, pad_edge=False)
    for heading in (*STATES, "frames", "frames to go"):
        table.add_column(heading, justify="right", no_wrap=True)
    for label in resolved.schemes:
        estimate = f"~{float(f'{to_go[label]:.2g}'):,.0f}" if to_go[label] else "0"
        counts = (str(states[label, state]) for state in STATES)
        table.add_row(Text(label), *counts, f"{frames[label]:,}", estimate)

    done = sum(cell.finished for cell in plan.cells)
    runner = running_as(out / resolved.name)
    activity = f"running ({runner})" if runner else "not running"
    print(f"{resolved.name}: {done} of {len(plan.cells)} cells done, {activity}")
    Console().print(table)
    if any(state == "unsettled" for _, state in states):
        print("Unsettled cells have reached max_frames with the choice still open.")
    for notice in plan.notices(ledger):
        print(notice)


def _find(study: str, out: Path) -> tuple[Study, Path]:
    if study not in BUILT_IN_STUDIES and not Path(study).is_file():
        for folder in (Path(study), out / study):
            if (request := folder / REQUEST).is_file():
                return Request.load(request).open_study(), folder.resolve().parent
            if (folder / "study.yaml").is_file():
                return read_study(folder / "study.yaml"), folder.resolve().parent
    return read_study(study), out
