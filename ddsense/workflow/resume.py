"""Saves the study file from which an interrupted run can be resumed, even if the study was a Python dict."""

from pathlib import Path

from ddsense.study import Study, study_yaml

UNFINISHED = "unfinished.yaml"


def leave_study_file(study: Study, folder: Path) -> None:
    """Writes the study to `study.yaml` in its results folder, so that an interrupted run can be resumed.

    If the folder holds results of a different study of the same name, their `study.yaml` stays, and the study
    is written to `unfinished.yaml`.
    """
    text, file = study_yaml(study).encode(), folder / "study.yaml"
    if file.is_file() and file.read_bytes() == text:
        return
    if (folder / "cubes.zarr").exists():
        file = folder / UNFINISHED
    file.write_bytes(text)
