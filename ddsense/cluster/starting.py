"""Starts Dask's worker processes on this machine or in batch jobs, or connects to ones already running."""

import logging
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path

import dask.config
from distributed import Client, LocalCluster

from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.stalls import deadline

_DASK_CONFIG = {
    # The pool repeats a dead worker's task itself. Dask would hand it to the next worker of the same job.
    "distributed.scheduler.allowed-failures": 0,
    # Dask's profiling would take a share of the cores, and no dashboard is there to show it.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_LOCAL_ADVICE = "See whether this machine is out of memory, and try fewer --cores"
_SCHEDULER_ADVICE = "Start workers for that scheduler, with `dask worker ADDRESS --nthreads 1`"


@dataclass(frozen=True)
class Cluster:
    """Holds the connection to a set of Dask workers, and the means to diagnose why there are none.

    `advice` returns a hint for the user on why there may be no workers, and `check` raises once it is certain
    that none will come. `may_restart` is true if this run started the workers, and so may restart them.
    """

    client: Client
    advice: Callable[[], str]
    check: Callable[[], None] = lambda: None
    may_restart: bool = True


@contextmanager
def open_cluster(settings: ClusterSettings, cores: int, folder: Path, *preload: str) -> Iterator[Cluster]:
    """Starts or connects to Dask's workers as `settings` say, and yields them for the `with` block.

    Workers in batch jobs find their TLS keys in `folder`, and write their logs there. Local workers import
    the modules in `preload` as they start, and not during their first task.
    """
    stack = ExitStack()
    try:
        with deadline(settings.startup_minutes, "starting Dask"):
            cluster = _start(stack, settings, cores, folder, preload)
        yield cluster
    finally:
        with deadline(settings.startup_minutes, "stopping Dask"):
            stack.close()


def _start(
    stack: ExitStack, settings: ClusterSettings, cores: int, folder: Path, preload: Sequence[str]
) -> Cluster:
    stack.enter_context(dask.config.set(_DASK_CONFIG))
    if settings.cluster == "scheduler":
        stack.callback(_disconnect, client := _connect(settings))
        return Cluster(client, lambda: _SCHEDULER_ADVICE, may_restart=False)
    if settings.is_local:
        # Snakemake caps a shard's threads at --cores, which is meant for the login node.
        workers = settings.cores_per_job if settings.cluster == "shards" else cores
        with _ctrl_c_blocked():
            local = stack.enter_context(_local_cluster(workers, preload))
            return Cluster(stack.enter_context(Client(local, set_as_default=False)), lambda: _LOCAL_ADVICE)
    # Imported here because dask-jobqueue writes a configuration file into the user's home.
    from ddsense.cluster.job_keeper import JobKeeper
    from ddsense.cluster.jobqueue import queue_cluster

    queue = stack.enter_context(queue_cluster(settings, folder))
    client = stack.enter_context(Client(queue, set_as_default=False))
    keeper = stack.enter_context(JobKeeper(queue, settings))
    return Cluster(client, keeper.advice, keeper.check)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Blocks Ctrl-C (SIGINT) for the threads and worker processes that are started inside the `with` block.

    They inherit the signal mask, so that only the main process is interrupted, and can stop them in good
    order.
    """
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _local_cluster(cores: int, preload: Sequence[str]) -> LocalCluster:
    # With TLS even on loopback, since a cluster's node has other users.
    return LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        security=True,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=list(preload),
    )


def _connect(settings: ClusterSettings) -> Client:
    where = {"scheduler_file" if settings.scheduler_is_file else "address": settings.scheduler}
    if settings.scheduler_is_file and not Path(settings.scheduler or "").is_file():
        raise FileNotFoundError(
            f"the scheduler file {settings.scheduler} does not exist: start the scheduler first"
        )
    try:
        return Client(**where, timeout=min(30, 60 * settings.worker_wait_minutes), set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {settings.scheduler}: {error}") from error


def _disconnect(client: Client) -> None:
    with suppress(TimeoutError):  # a scheduler that has stopped answering must not hide why the run ends
        client.close(timeout=5)
