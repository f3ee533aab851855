"""`ddsense.run`: the workflow of `ddsense run`, from a script or a notebook."""

import os
import sys
import warnings
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ddsense.report.study_results import StudyResults, open_results
from ddsense.study import Study, StudyError, read_study, study_from_mapping, study_warnings
from ddsense.study.limits import MAX_NESTING
from ddsense.sweep.progress import LIVE_PREFIX, LIVE_VARIABLE
from ddsense.workflow.launch import INTERRUPTED, Listener, run_study


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] = "quick",
    out: str | os.PathLike[str] = "results",
    cores: int | None = None,
    profile: str | None = None,
) -> StudyResults:
    """Run a study, or carry on where it stopped, and open its results.

    `study` is a file, `quick`, `paper`, or a dict with a study file's keys. The rest are the flags of
    `ddsense run`. A bad study or argument raises ValueError, and a failed step RuntimeError.
    """
    if cores is not None and (isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1):
        raise ValueError(f"cores must be an integer of at least 1, not {cores!r}")
    folder = Path(out).expanduser()
    if folder.is_file():
        raise ValueError(f"out must be a folder, but {folder} is a file")
    resolved = _read(study)
    for warning in study_warnings(resolved):
        warnings.warn(warning, stacklevel=2)
    in_notebook, relay = "ipykernel" in sys.modules, _Relay()
    status = run_study(resolved, folder, cores, profile, Listener(relay, {LIVE_VARIABLE: "1" * in_notebook}))
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    if status:
        raise RuntimeError(relay.failure())
    return open_results(folder / resolved.name)


def _read(study: Any) -> Study:
    if isinstance(study, Mapping):
        resolved = study_from_mapping(_plain(study), source="study")
    elif isinstance(study, str | os.PathLike):
        resolved = read_study(study)
    else:
        raise ValueError(f"study must be a path, quick, paper or a dict, not {type(study).__name__}")
    for label, scheme in resolved.schemes.items():
        if scheme.type.startswith("__main__:"):
            cause = "workers cannot import a class of a script or notebook; move it to a module beside it"
            raise StudyError(cause, ("schemes", label), "study")
    return resolved


def _plain(value: Any, depth: int = 0) -> Any:
    """Arrays and ranges as lists, and a scheme's class as its name."""
    if depth > MAX_NESTING:  # the reader refuses it
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    return f"{value.__module__}:{value.__qualname__}" if isinstance(value, type) else value


class _Relay:
    """Prints the workflow's lines through `sys.stdout`, which is all that a notebook shows."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._live_width = 0

    def __call__(self, line: str) -> None:
        text, live = line.rstrip().removeprefix(LIVE_PREFIX), line.startswith(LIVE_PREFIX)
        # Each live line takes the place of the one before.
        start = "\r" if self._live_width else ""
        print(start + text.ljust(self._live_width), end="" if live else "\n", flush=True)
        self._live_width = len(text) if live else 0
        if not live:
            self._lines.append(text)

    def failure(self) -> str:
        """What a step said of its failure, or else Snakemake's last words."""
        for number, line in enumerate(self._lines):
            if line.startswith("error: "):
                rest = self._lines[number:]
                end = next((at for at, text in enumerate(rest) if text.startswith("Details: ")), 0)
                return "\n".join(rest[: end + 1]).removeprefix("error: ")
        return "\n".join(self._lines[-10:]).strip() or "the workflow stopped without a message"
