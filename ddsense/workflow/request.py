"""What a run is asked to do, frozen at its start so that editing the study file cannot disturb it."""

import hashlib
import json
import os
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ddsense import __version__
from ddsense.folders import DATABASE, RUN_FOLDER
from ddsense.system.hashing import short_hash

if TYPE_CHECKING:
    from ddsense.study import Study

# Names the request's file to Snakemake, to its jobs on other nodes and to the steps.
REQUEST_VARIABLE = "DDSENSE_REQUEST"
# Names the steps that Snakemake is going to run, so that their libraries can be loaded ahead.
PLANNED_VARIABLE = "DDSENSE_PLANNED_STEPS"


@dataclass(frozen=True)
class Request:
    """Plain values, so that reading one loads no physics.

    `digest` covers the study and all code that shapes its cubes. `owner` is the process that holds the lock.
    `token` tells the files of this run from any others.
    """

    folder: str
    study: dict[str, Any]
    module_folders: list[str]
    fingerprints: dict[str, str]
    digest: str
    started_in: str
    owner: int
    channels: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # some are lost when a study is resolved
    cluster: dict[str, Any] = field(default_factory=dict)
    token: str = field(default_factory=lambda: os.urandom(16).hex())

    @classmethod
    def of(cls, study: "Study", out: Path) -> Self:
        from ddsense.ledger.fingerprint import fingerprint, hash_code, hash_given_files, read_afresh
        from ddsense.study import module_folders, study_warnings

        read_afresh()
        resolved = study.resolved()
        fingerprints = {scheme.type: fingerprint(scheme.type) for scheme in study.schemes.values()}
        cubes_code = hash_code("ddsense.sampling.plan", "ddsense.cubes.writing")
        files = [hash_given_files(scheme.type, scheme.options) for scheme in study.schemes.values()]
        channels, warnings = _channels_of_files(study), [*study.reading_warnings, *study_warnings(study)]
        shaping = [resolved, fingerprints, files, channels, warnings, cubes_code, __version__]
        return cls(
            folder=str(out.resolve() / study.name),
            study=resolved,
            module_folders=[str(folder) for folder in module_folders(study)],
            fingerprints=fingerprints,
            digest=short_hash(json.dumps(shaping)),
            started_in=os.getcwd(),
            owner=os.getpid(),
            channels=channels,
            warnings=warnings,
        )

    @classmethod
    def load(cls, path: str | Path) -> Self:
        return cls(**json.loads(Path(path).read_text(encoding="utf-8")))

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(asdict(self)), encoding="utf-8")
        draft.replace(path)

    @property
    def cubes_stamp(self) -> str:
        """Asking for this file rebuilds outdated cubes even where Snakemake's own records are lost."""
        return f"{RUN_FOLDER}/cubes/{self.digest}"

    def find_modules(self) -> None:
        """Put the folders of the study's schemes on `sys.path`."""
        sys.path.extend(folder for folder in self.module_folders if folder not in sys.path)

    def open_study(self) -> "Study":
        from ddsense.study import study_from_mapping

        self.find_modules()
        return study_from_mapping(self.study)

    def open_unchanged_study(self) -> "Study":
        """Raises ValueError if a scheme's code, or a file of paths, is no longer what it was at the start."""
        from ddsense.ledger.fingerprint import fingerprint

        study = self.open_study()
        for scheme_type, expected in self.fingerprints.items():
            if fingerprint(scheme_type) != expected:
                raise ValueError(
                    f"the code of {scheme_type} changed during the run. Its counts are kept: run again"
                )
        if _channels_of_files(study) != self.channels:
            raise ValueError(
                "the file of paths changed during the run. The counts so far are kept: run again"
            )
        return study

    def tracking_identity(self) -> str:
        """Differs once the folder has moved, the local store is gone, or the runs are sent elsewhere."""
        store = os.environ.get("MLFLOW_TRACKING_URI") or Path(self.folder).with_name(DATABASE).exists()
        experiment = [os.environ.get(f"MLFLOW_EXPERIMENT_{part}") for part in ("NAME", "ID")]
        return hashlib.sha256(repr((self.folder, store, experiment)).encode()).hexdigest()


def _channels_of_files(study: "Study") -> list[dict[str, Any]]:
    return [setting.channel.identity for setting in study.swept.settings if setting.channel.file]
