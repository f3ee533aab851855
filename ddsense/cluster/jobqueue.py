"""Starts Dask's scheduler, which assigns tasks to workers, and defines the batch jobs that run workers."""

import logging
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import dask.config
import dask_jobqueue

from ddsense.cluster.settings import ClusterSettings
from ddsense.folders import RUN_FOLDER

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "lsf": "LSFCluster", "sge": "SGECluster"}
_NO_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def queue_cluster(settings: ClusterSettings, folder: Path) -> Iterator[Any]:
    """Yields a Dask scheduler that is set up to get its workers from batch jobs, with no job submitted yet.

    Connections are encrypted by TLS, with keys that are made for this run and kept under `folder`.
    """
    kind = getattr(dask_jobqueue, _CLASSES[settings.cluster])
    if not shutil.which(kind.job_cls.submit_command):
        raise FileNotFoundError(
            f"{kind.job_cls.submit_command} is not on PATH: run this where jobs are submitted"
        )
    keys = RUN_FOLDER / "keys"
    shutil.rmtree(folder / keys, ignore_errors=True)
    (folder / keys).mkdir(mode=0o700, parents=True)
    hours, minutes = divmod(settings.walltime_minutes, 60)
    # dask-jobqueue reads a key of its configuration only where the argument is None.
    site = dask.config.get(f"jobqueue.{kind.job_cls.config_name}")
    prologue = _site_list(site, "job-script-prologue", "env-extra")
    worker_arguments = _site_list(site, "worker-extra-args", "extra")
    # dask-jobqueue quotes nothing in its job scripts, so they get only paths relative to `folder`.
    with (
        chdir(folder),
        kind(
            cores=settings.cores_per_job,
            processes=settings.cores_per_job,
            memory=f"{settings.job_memory_mb}MB",
            walltime=f"{hours:02}:{minutes:02}" + ("" if settings.cluster == "lsf" else ":00"),
            queue=settings.partition,
            **{"account" if settings.cluster in ("slurm", "pbs") else "project": settings.account},
            interface=settings.interface,
            scheduler_options=_scheduler_options(site, settings),
            security=True,
            shared_temp_directory=str(keys),
            log_directory="logs/workers",
            python=f"{shlex.quote(sys.executable)} -P",
            job_script_prologue=[*prologue, f"cd {shlex.quote(str(Path.cwd()))}"],
            # The batch system limits memory. Under a limit of Dask's, a worker would pause for good near it.
            worker_extra_args=["--memory-limit", "0", *worker_arguments, *_NO_DASHBOARD],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _site_list(site: dict[str, Any], key: str, former_key: str) -> list[str]:
    """Returns the list of strings that the option `key` has in `site`, the configuration of dask-jobqueue.

    `former_key` is the option's older name, which is read if `key` is not set.
    """
    given = dask.config.get(key, None, site) or dask.config.get(former_key, None, site) or []
    return [given] if isinstance(given, str) else [str(item) for item in given]


def _scheduler_options(site: dict[str, Any], settings: ClusterSettings) -> dict[str, Any]:
    """Returns the options, such as the port and the network interface, with which Dask's scheduler starts.

    They come from the `site`'s configuration of Dask, but TLS is always on and the web dashboard always off.
    """
    given = dask.config.get("scheduler-options", None, site) or {}
    options = {name.replace("-", "_"): value for name, value in given.items()}
    # `interface` is the nodes', and stands in for the scheduler's only where nobody has named one.
    named = options.get("host") or options.get("interface")
    if interface := settings.scheduler_interface or (None if named else settings.interface):
        options = options | {"interface": interface, "host": None}
    options |= {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return {name: value for name, value in options.items() if name not in ("protocol", "security")}
