"""A snapshot of the study, taken when a run starts, so that editing the study file cannot disturb the run."""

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
# The file, in the study's folder, in which a failed step leaves its error message for `ddsense.run`.
FAILURE = RUN_FOLDER / "failure"


@dataclass(frozen=True)
class Request:
    """Holds all that a run's steps need to know: the study, its results folder and the cluster settings.

    The fields are plain JSON values, so that reading a request imports no simulation code. `fingerprints` are
    hashes of each scheme's code, and `digest` is a hash of the study and of all code that affects its result
    arrays (cubes). `owner` is the id of the process that holds the study's lock. `token` is a random string
    that tells this run's files from those of other runs.
    """

    folder: str
    study: dict[str, Any]
    module_folders: list[str]
    fingerprints: dict[str, str]
    digest: str
    started_in: str
    owner: int
    channels: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the resolved study no longer gives them all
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
        hashed = [resolved, fingerprints, files, channels, warnings, cubes_code, __version__]
        return cls(
            folder=str(out.resolve() / study.name),
            study=resolved,
            module_folders=[str(folder) for folder in module_folders(study)],
            fingerprints=fingerprints,
            digest=short_hash(json.dumps(hashed)),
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
        """Returns the path of an empty file which marks the result arrays (cubes) as up to date.

        Its name is a hash of the study and the code. After a change to either, no file of that name exists,
        so Snakemake rebuilds the arrays, even if it has lost its own records of earlier runs.
        """
        return f"{RUN_FOLDER}/cubes/{self.digest}"

    def find_modules(self) -> None:
        """Makes the user's schemes importable, by adding the folders of their modules to `sys.path`."""
        sys.path.extend(folder for folder in self.module_folders if folder not in sys.path)

    def open_study(self) -> "Study":
        from ddsense.study import study_from_mapping

        self.find_modules()
        return study_from_mapping(self.study)

    def open_unchanged_study(self) -> "Study":
        """Returns the study, after checking that its schemes' code and its channel files are unchanged.

        It raises ValueError if either has changed since the run started.
        """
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
        """Returns a hash of where the study is logged in MLflow, the experiment tracker.

        The hash changes, so that the study is logged again, if the study's folder has moved, the local
        database has been deleted, or another store or experiment has been chosen.
        """
        store = os.environ.get("MLFLOW_TRACKING_URI") or Path(self.folder).with_name(DATABASE).exists()
        experiment = [os.environ.get(f"MLFLOW_EXPERIMENT_{part}") for part in ("NAME", "ID")]
        return hashlib.sha256(repr((self.folder, store, experiment)).encode()).hexdigest()


def _channels_of_files(study: "Study") -> list[dict[str, Any]]:
    return [setting.channel.identity for setting in study.swept.settings if setting.channel.file]
