"""The study file from which an unfinished run carries on. A study that was a dict has no other."""

from pathlib import Path

from ddsense.study import Study, study_yaml

UNFINISHED = "unfinished.yaml"


def leave_study_file(study: Study, folder: Path) -> None:
    """As `study.yaml`, unless that describes the results of another study of this name."""
    text, file = study_yaml(study).encode(), folder / "study.yaml"
    if file.is_file() and file.read_bytes() == text:
        return
    if (folder / "cubes.zarr").exists():
        file = folder / UNFINISHED
    file.write_bytes(text)
