"""Implements `ddsense.run`, which runs a study from a script or a notebook as `ddsense run` does."""

import os
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ddsense.report.study_results import StudyResults, open_results
from ddsense.study import Study, StudyError, read_study, study_from_mapping, study_warnings
from ddsense.study.limits import MAX_NESTING
from ddsense.sweep.progress import LIVE_PREFIX, LIVE_VARIABLE
from ddsense.workflow.launch import INTERRUPTED, Listener, run_study
from ddsense.workflow.request import FAILURE


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] = "quick",
    out: str | os.PathLike[str] = "results",
    cores: int | None = None,
    profile: str | None = None,
) -> StudyResults:
    """Runs a study, or resumes it where it stopped, and returns its results.

    `study` is a file, `quick`, `paper`, or a dict with a study file's keys. `out` is the folder of results,
    `cores` the number of CPU cores, and `profile` the settings for a cluster, as in `ddsense run`. A bad
    study or argument raises ValueError, and a failed step RuntimeError.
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
        raise RuntimeError(relay.failure(folder / resolved.name))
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
    """Converts a study given as a dict to the plain types of a YAML file, recursively.

    Arrays, tuples and ranges become lists, and a scheme's class becomes the text `module:Class`.
    """
    if depth > MAX_NESTING:  # reading the study will refuse such nesting
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    return f"{value.__module__}:{value.__qualname__}" if isinstance(value, type) else value


class _Relay:
    """Prints a run's output line by line through `sys.stdout`, which is the only stream a notebook shows.

    It also keeps the lines, for the error message if the run fails.
    """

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

    def failure(self, folder: Path) -> str:
        """Returns the error message of the failed run in `folder`.

        That is the message which the failed step saved, or else the last ten lines that the run printed.
        """
        with suppress(OSError):
            if message := (folder / FAILURE).read_text(encoding="utf-8"):  # empty if the disk was full
                return message
        return "\n".join(self._lines[-10:]).strip() or "the workflow stopped without a message"
