"""A Dask client and its workers: on this machine, in batch jobs, or behind an existing scheduler."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from pathlib import Path

import dask.config
from distributed import Client, KilledWorker, LocalCluster

from ddsense.montecarlo.setup import Point
from ddsense.sweep.cluster_settings import ClusterSettings

POLL_SECONDS = 1.0
# Dask's own sampling would take a share of the cores, and no dashboard is there to show it.
_DASK_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_LOST = "the connection to the Dask scheduler was lost. The counts so far are kept: run again"
_ADVICE = {
    "local": "See whether this machine is out of memory, and try fewer --cores",
    "scheduler": "Start workers for that scheduler, with `dask worker ADDRESS --nthreads 1`",
    "queue": "If the jobs are still queued, raise worker_wait_minutes. If they ran, read logs/workers/: "
    "the usual cause is an interface or scheduler_interface over which nodes cannot reach this host",
}


class Pool:
    """`tend` is told the names of the live workers now and then."""

    def __init__(
        self, client: Client, settings: ClusterSettings, advice: str, tend: Callable[[set[str]], None] | None
    ) -> None:
        self.client = client
        self._patience_minutes, self._advice, self._tend = settings.worker_wait_minutes, advice, tend
        self._count = 0
        self._polled = float("-inf")
        self._last_seen = time.monotonic()

    def workers(self) -> int:
        """How many there are. Raises TimeoutError once there have been none for too long."""
        now = time.monotonic()
        if now - self._polled < POLL_SECONDS and self._count:
            return self._count
        if self.client.status != "running":
            raise ConnectionError(_LOST)
        try:
            live = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        except OSError as error:
            raise ConnectionError(_LOST) from error
        self._count, self._polled = len(live), now
        if self._tend:
            self._tend({str(worker["name"]) for worker in live.values()})
        if live:
            self._last_seen = now
        elif now - self._last_seen > 60 * self._patience_minutes:
            raise TimeoutError(
                f"no Dask workers for {self._patience_minutes:g} minutes (worker_wait_minutes). "
                f"{self._advice}. The counts so far are kept"
            )
        return self._count


@contextmanager
def open_pool(settings: ClusterSettings, cores: int, folder: Path) -> Iterator[Pool]:
    """`folder` is the study's: a batch system's workers find their keys there and leave their logs."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_CONFIG))
        if settings.cluster == "scheduler":
            yield Pool(stack.enter_context(_connect(settings)), settings, _ADVICE["scheduler"], None)
        elif settings.cluster in ("local", "shards"):
            with _children_deaf_to_ctrl_c():
                cluster = stack.enter_context(_local_cluster(cores))
                client = stack.enter_context(Client(cluster, set_as_default=False))
            yield Pool(client, settings, _ADVICE["local"], None)
        else:
            # Imported here because dask-jobqueue writes a configuration file into the user's home.
            from ddsense.sweep.jobqueue import JobKeeper, queue_cluster

            cluster = stack.enter_context(queue_cluster(settings, folder))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            yield Pool(client, settings, _ADVICE["queue"], JobKeeper(cluster, settings.jobs).tend)


def explain(error: BaseException, label: str, point: Point) -> BaseException:
    """What to raise for a failed task, which began with `point`."""
    if isinstance(error, KilledWorker):
        return ChildProcessError(
            f"workers keep dying on a task that begins with {label} at {point}: "
            "a crash in a scheme, or too little memory"
        )
    return ConnectionError(_LOST) if isinstance(error, CancelledError) else error


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Dask's threads and their workers inherit the mask, so this process alone stops them, in good order."""
    resource_tracker.ensure_running()  # its start would lift the mask
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _local_cluster(cores: int) -> LocalCluster:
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
