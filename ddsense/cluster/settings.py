"""The settings that say where a study's parallel workers run: on this machine or on a compute cluster.

They come from the `config` block of a Snakemake profile, and DDSENSE_* environment variables override them.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from ddsense.settings import Settings

# The characters allowed in settings that reach job scripts unquoted.
_PLAIN = r"^[\w.,:@+/-]+$"
SHORTEST_STARTUP_MINUTES = 10.0


class ClusterSettings(Settings):
    """Holds the settings for where the simulation's workers run, with their cores, memory and time limits.

    `cluster` is `local` for this machine, and `scheduler` for a Dask scheduler that is already running. With
    `shards`, Snakemake submits Slurm jobs that each simulate a fixed part of the study. With `slurm`, `pbs`,
    `lsf` or `sge`, that batch system's jobs run workers for one Dask scheduler on this machine.
    """

    cluster: Literal["local", "shards", "scheduler", "slurm", "pbs", "lsf", "sge"] = "local"
    jobs: int = Field(4, ge=1, le=10_000)
    cores_per_job: int = Field(8, ge=1, le=4096)
    memory_gb_per_core: float = Field(1.0, gt=0)
    walltime_minutes: int = Field(240, ge=1)
    account: str | None = Field(None, pattern=_PLAIN)
    partition: str | None = Field(None, pattern=_PLAIN)
    interface: str | None = Field(None, pattern=_PLAIN)
    scheduler_interface: str | None = Field(None, pattern=_PLAIN)
    scheduler: str | None = None
    worker_wait_minutes: float = Field(2.0, gt=0)
    queue_wait_hours: float = Field(168.0, gt=0)
    stall_minutes: float = Field(10.0, gt=0, le=100_000)

    @field_validator("account", "partition", "interface", "scheduler_interface", "scheduler", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> str | None:
        return None if given in (None, "") else str(given)

    @model_validator(mode="after")
    def _check_scheduler(self) -> Self:
        if (self.cluster == "scheduler") != bool(self.scheduler):
            raise ValueError(
                "the profile `scheduler` and an address or scheduler file (`scheduler` in the profile, or "
                "DDSENSE_SCHEDULER) go together, and only one of them is given"
            )
        return self

    @property
    def is_local(self) -> bool:
        """Returns whether the workers run on the same machine as the process that gives them tasks.

        Such workers end with that process.
        """
        return self.cluster in ("local", "shards")

    @property
    def shards(self) -> int:
        """Returns the number of parts into which the study is divided, each to be simulated independently."""
        return self.jobs if self.cluster == "shards" else 1

    @property
    def startup_minutes(self) -> float:
        """Returns the time limit, in minutes, for compiling kernels and for starting or stopping workers.

        It is `stall_minutes`, the time without progress after which a run counts as hung, but at least
        SHORTEST_STARTUP_MINUTES.
        """
        return max(self.stall_minutes, SHORTEST_STARTUP_MINUTES)

    @property
    def job_memory_mb(self) -> int:
        return round(1000 * self.memory_gb_per_core * self.cores_per_job)

    @property
    def scheduler_is_file(self) -> bool:
        return not re.fullmatch(r"\w+://.+|[\w.-]+:\d+", self.scheduler or "")


def read_cluster_settings(config: Mapping[str, Any], folder: Path) -> ClusterSettings:
    """Returns the cluster settings from a profile's `config`, overridden by DDSENSE_* environment variables.

    Other keys of `config` are ignored. The path of a Dask scheduler file is taken relative to `folder`.
    """
    keys = ClusterSettings.model_fields
    given = {key: config[key] for key in keys if key in config}
    # Only the profile sets `cluster`, which has to agree with how Snakemake submits its jobs.
    variables = {key: f"DDSENSE_{key.upper()}" for key in keys if key != "cluster"}
    given |= {key: os.environ[name] for key, name in variables.items() if name in os.environ}
    try:
        settings = ClusterSettings(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{key} is {given[str(key)]!r}: " for key in problem["loc"])
        raise ValueError(f"cluster settings: {where}{problem['msg'].removeprefix('Value error, ')}") from None
    if settings.scheduler and settings.scheduler_is_file:
        return settings.model_copy(update={"scheduler": str(folder / os.path.expanduser(settings.scheduler))})
    return settings
