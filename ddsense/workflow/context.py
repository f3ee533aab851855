"""Gives the Snakefile, which defines a run's steps, the study to run and the cluster settings.

It works alike whether Snakemake was started by `ddsense run`, by a user, or inside a cluster's job.
"""

import hashlib
import os
import signal
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import BaseFileLock
from snakemake_interface_common.exceptions import WorkflowError

from ddsense.cluster.settings import ClusterSettings, read_cluster_settings
from ddsense.folders import REQUEST, SIMULATED, TRACKED
from ddsense.workflow.lock import lock_study, stop_with
from ddsense.workflow.platforms import refuse_windows
from ddsense.workflow.request import PLANNED_VARIABLE, REQUEST_VARIABLE, Request

# Snakemake's Slurm plugin passes the working directory through a shell, in double quotes, and through sbatch.
UNSAFE_IN_SBATCH = "$`'\"\\%"
# Each process first loads its fonts, which takes as long as a figure.
MOST_DRAWING_THREADS = 6
# The packages that turn the cubes into tables, figures, the report and MLflow's runs.
ANALYSIS = ("cubes", "tables", "claims", "report", "tracking")


@dataclass
class Context:
    """Holds the study and the cluster settings, and derives the values that Snakemake's rules (steps) use.

    Paths are relative to `folder`, which is Snakemake's working directory, so that no name chosen by the user
    ever enters a rule's shell command.
    """

    request: Request
    cluster: ClusterSettings
    _lock: BaseFileLock | None = None

    @property
    def folder(self) -> str:
        return self.request.folder

    @property
    def shard_marker(self) -> str:
        """Returns the path of the file that marks one shard (part of the study) as simulated.

        Snakemake fills in the placeholder `{shard}` with the shard's number.
        """
        return f"{SIMULATED}/{self.request.digest}-{{shard}}-of-{self.cluster.shards}"

    @cached_property
    def analysis_code(self) -> str:
        """Returns a hash of the analysis code, so that Snakemake redoes tables and figures if it changes."""
        files = sorted(file for name in ANALYSIS for file in (Path(__file__).parents[1] / name).rglob("*"))
        sources = (file.read_bytes() for file in files if file.is_file() and file.suffix != ".pyc")
        return hashlib.sha256(b"".join(sources)).hexdigest()[:16]

    @property
    def job_resources(self) -> dict[str, Any]:
        """Returns the cores, memory, time, account and partition to ask of Slurm for each simulation job.

        It is empty unless the study is divided into shards, each of which is one Slurm job.
        """
        settings = self.cluster
        if settings.cluster != "shards":
            return {}
        resources = {
            "cpus_per_task": settings.cores_per_job,  # unlike `threads`, not capped at --cores
            "mem_mb": settings.job_memory_mb,
            "runtime": settings.walltime_minutes,
            "slurm_account": settings.account,
            "slurm_partition": settings.partition,
        }
        return {name: value for name, value in resources.items() if value}

    def threads(self, cores: int | None) -> int:
        """Returns how many cores Snakemake reserves for the simulation step, given the run's `cores`."""
        return {"local": cores or 1, "shards": self.cluster.cores_per_job}.get(self.cluster.cluster, 1)

    def drawing_threads(self, cores: int | None) -> int:
        """Returns the number of processes that draw the figures, given the run's `cores`.

        On a cluster it is 1, since the figures are drawn on a shared login node.
        """
        return min(cores or 1, MOST_DRAWING_THREADS) if self.cluster.cluster == "local" else 1

    def start(self, workflow: Any) -> None:
        """Prepares a run as Snakemake starts: locks the study's folder, and saves the study for the steps.

        If `ddsense run` already holds the lock, Snakemake is made to stop when that process ends. The names
        of the steps that will run go into an environment variable, so that their libraries can be loaded
        early.
        """
        folder = Path(self.folder)
        path = folder / REQUEST
        try:
            if self.request.owner == os.getpid():
                self._lock = lock_study(folder)
            else:
                stop_with(self.request.owner, signal.SIGINT)
            replace(self.request, cluster=self.cluster.model_dump()).save(path)
        except OSError as error:
            raise WorkflowError(str(error)) from None
        os.environ[REQUEST_VARIABLE] = str(path)
        rules = {job.rule.name.removesuffix("_page") for job in workflow.dag.needrun_jobs()}
        os.environ[PLANNED_VARIABLE] = " ".join(sorted(rules))


def load_context(workflow: Any) -> Context:
    """Returns the study and the cluster settings for the Snakefile, from Snakemake's `workflow` object.

    It also sets time limits on Slurm jobs. If the study was last logged to another store or experiment of
    MLflow (the experiment tracker), it deletes the file that marks the logging as done, so that this step
    runs again.
    """
    try:
        refuse_windows()
        context = _load(workflow.config_settings)
    except (ValueError, OSError) as error:
        raise WorkflowError(str(error)) from None
    if not workflow.is_main_process:
        return context
    if context.cluster.cluster == "shards":
        from ddsense.workflow.shards import watch_slurm_jobs

        watch_slurm_jobs(context.cluster)
    tracked = context.folder / TRACKED
    if tracked.exists() and tracked.read_text() != context.request.tracking_identity():
        tracked.unlink()
    return context


def _load(settings: Any) -> Context:
    config = dict(settings.config or {})
    has_profile = any(word.startswith("--profile") for word in sys.argv)
    if has_profile and "--config" in sys.argv and "cluster" not in config:
        raise ValueError(
            "--config replaces the profile's whole `config` block: repeat its keys, `cluster` first"
        )
    study_keys = {key: value for key, value in config.items() if key not in ClusterSettings.model_fields}
    if REQUEST_VARIABLE in os.environ:
        request = Request.load(os.environ[REQUEST_VARIABLE])
        if request.cluster:  # in a cluster's job, whose settings were saved at the start
            return Context(request, ClusterSettings(**request.cluster))
        if study_keys:
            known = ", ".join(ClusterSettings.model_fields)
            raise ValueError(
                f"the profile's config has the unknown key {min(study_keys)!r}; it takes {known}"
            )
    else:
        request = _request_from(settings.configfiles, study_keys)
    cluster = read_cluster_settings(config, Path(request.started_in))
    if cluster.cluster == "shards" and (found := set(request.folder) & set(UNSAFE_IN_SBATCH)):
        raise ValueError(
            f"Snakemake cannot submit jobs from {request.folder}, because of the {min(found)} in its path: "
            "choose another name or --out, or the profile slurm-dask"
        )
    return Context(request, _without_idle_shards(cluster, request))


def _without_idle_shards(cluster: ClusterSettings, request: Request) -> ClusterSettings:
    """Returns the cluster settings with no more Slurm jobs than the study has independent parts (cells).

    Each job simulates one shard, which is a set of whole cells, so further jobs would have nothing to do.
    """
    if cluster.shards == 1:
        return cluster
    from ddsense.sampling.plan import Plan

    cells = len(Plan(request.open_study()).cells)
    if cells < cluster.shards:
        print(
            f"Asking for {cells} of the {cluster.jobs} jobs, one for each cell or comparison of this study. "
            "To use more cores, raise cores_per_job or choose the profile slurm-dask.",
            file=sys.stderr,
        )
    return cluster.model_copy(update={"jobs": min(cells, cluster.jobs)})


def _request_from(files: list[Path], overrides: dict[str, Any]) -> Request:
    from ddsense.study import study_from_snakemake, study_warnings

    out = Path(str(overrides.pop("out", "results")))
    study = study_from_snakemake(files, overrides)
    for warning in study_warnings(study):
        print(f"warning: {warning}", file=sys.stderr)
    return Request.of(study, out)
