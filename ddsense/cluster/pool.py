"""Runs tasks on Dask's worker processes, and repeats or reports the tasks that are lost or hang."""

import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Future, KilledWorker
from distributed.comm import CommClosedError

from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.stalls import HeldTasks, Stopwatch
from ddsense.cluster.starting import Cluster, open_cluster
from ddsense.system.log import log

POLL_SECONDS = 1.0
# The run may go this many times stall_minutes without a result, so that a hung worker is found first.
RUN_STALL_FACTOR = 3
REPEATS = 3
# The pause before each repeat of a task whose worker died. When a batch job ends, its other workers are
# about to die too, and a task that went to them at once would look like the cause.
PAUSE_SECONDS = (2.0, 6.0, 18.0)
_KEPT = "The counts so far are kept"
_LOST = f"the connection to the Dask scheduler was lost. {_KEPT}: run again"


@dataclass(eq=False)
class _Task:
    """Holds a submitted call, and how often it has hung, been dropped by Dask, or lost its worker."""

    ticket: int
    call: Callable[[], Any]
    subject: str
    stalls: int = 0
    drops: int = 0
    deaths: int = 0
    repeat_at: float = 0.0


class Pool:
    """Runs functions on Dask's parallel workers, and repeats a call whose worker dies or hangs.

    Once the run cannot go on, its methods raise an OSError that says why.
    """

    def __init__(self, cluster: Cluster, settings: ClusterSettings) -> None:
        self._cluster, self._settings = cluster, settings
        self._client: Any = cluster.client
        self._tickets = itertools.count()
        self._tasks: dict[str, _Task] = {}  # by Dask's key
        self._to_repeat: list[_Task] = []
        self._returned: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._held = HeldTasks(60 * settings.stall_minutes)
        self._restarting: set[str] = set()
        self._stopwatch = Stopwatch()
        self._count, self._polled = 0, float("-inf")
        self._seconds_without_workers = self._seconds_without_results = self._seconds_paused = 0.0

    def submit(self, call: Callable[[], Any], subject: str) -> int:
        """Sends `call` to a worker, and returns a ticket: the number under which `results` yields its result.

        `subject` is a short description of the work, by which error messages name the task.
        """
        self._send(task := _Task(next(self._tickets), call, subject))
        return task.ticket

    def results(self, wait_seconds: float) -> Iterator[tuple[int, Any]]:
        """Yields (ticket, result) for each finished task, waiting up to `wait_seconds` for the first.

        The ticket is the number that `submit` returned. An exception in a task is raised here.
        """
        try:
            returned = [self._returned.get(timeout=wait_seconds)]
        except Empty:
            return
        returned += [self._returned.get() for _ in range(self._returned.qsize())]
        # Failures last, so that the others' counts are stored first.
        for key, result in sorted(returned, key=lambda item: isinstance(item[1], BaseException)):
            task = self._tasks.pop(key)
            if isinstance(result, KilledWorker):
                self._after_death(task)
            elif isinstance(result, CancelledError | CommClosedError):
                self._after_drop(task, result)
            elif isinstance(result, BaseException):
                raise result
            else:
                self._seconds_without_results = 0.0
                yield task.ticket, result

    def workers(self) -> int:
        """Returns the number of running workers, without any that Dask has paused for lack of memory.

        It also resends lost tasks, restarts workers that hang, and raises once a time limit has passed. So it
        must be called regularly.
        """
        if time.monotonic() - self._polled < POLL_SECONDS and self._count:
            return self._count
        self._cluster.check()
        leaving = self._restarting.copy()
        try:
            running, held = self._ask("ncores_running"), self._ask("processing")
        except ConnectionError:
            if self._client.status != "connecting":  # Dask tries for its timeout, and then closes the client
                raise
            self._count = 0
            return 0
        self._count = len(running.keys() - leaving)
        held = {worker: keys for worker, keys in held.items() if worker not in leaving}
        self._polled, elapsed = time.monotonic(), self._stopwatch.tick()
        for task in [task for task in self._to_repeat if task.repeat_at <= self._polled]:
            self._to_repeat.remove(task)
            self._send(task)
        ours = {worker: self._tasks.keys() & keys for worker, keys in held.items()}
        for worker, keys in self._held.stuck(ours, elapsed).items():
            self._after_stall(worker, [self._tasks[key] for key in keys])
        if self._count:
            self._seconds_without_workers = 0.0
            self._seconds_without_results += elapsed
        else:
            self._seconds_without_workers += elapsed
        # A worker that has just joined looks paused too, so the time before it came must not count.
        paused = 0 if self._count else len(held)
        self._seconds_paused = self._seconds_paused + elapsed if paused else 0.0
        self._check_time_limits(paused)
        return self._count

    def _send(self, task: _Task) -> None:
        future = self._client.submit(task.call, pure=False)
        self._tasks[future.key] = task
        self._client.loop.add_callback(self._fetch, future)

    def _after_drop(self, task: _Task, error: BaseException) -> None:
        """Queues a task to be repeated after a broken connection, or raises if that has happened too often.

        Dask drops a client's tasks when the connection to its scheduler breaks, and then connects again.
        """
        task.drops += 1
        cause = " ".join(str(error).split())
        if task.drops > REPEATS:
            raise ConnectionError(f"{_LOST} ({cause})") from error
        if not self._to_repeat:
            log.warning("warning: Dask dropped a task, which will be repeated: %s", cause)
        self._to_repeat.append(task)

    def _after_death(self, task: _Task) -> None:
        """Queues a task to be repeated after its worker has died, or raises after too many such deaths."""
        if task.deaths == len(PAUSE_SECONDS):
            raise ChildProcessError(
                f"workers keep dying on a task that begins with {task.subject}: "
                f"its code crashes, or has too little memory. {_KEPT}"
            )
        if not self._to_repeat:
            log.info("A worker has ended, or is out of reach: its task will be repeated.")
        task.repeat_at = time.monotonic() + (0.0 if self._settings.is_local else PAUSE_SECONDS[task.deaths])
        task.deaths += 1
        self._to_repeat.append(task)

    async def _fetch(self, future: Future) -> None:
        """Waits for one task's result or exception, and puts it in the queue that `results` reads.

        It runs on Dask's event loop, so that a result which is stuck on its worker delays no other.
        """
        try:
            self._returned.put((str(future.key), await future))
        except BaseException as error:  # a cancellation is not an Exception
            self._returned.put((str(future.key), error))
        future.release()

    def _ask(self, question: str) -> dict[str, Any]:
        """Calls the method named `question` on Dask's scheduler, and returns the answer for each worker."""
        if self._client.status != "running" or self._client.scheduler is None:
            raise ConnectionError(_LOST)
        minutes = self._settings.stall_minutes
        try:
            return self._client.sync(getattr(self._client.scheduler, question), callback_timeout=60 * minutes)
        except TimeoutError:
            raise TimeoutError(
                f"the Dask scheduler has not answered for {minutes:g} minutes (stall_minutes). {_KEPT}"
            ) from None
        except OSError as error:
            raise ConnectionError(_LOST) from error

    def _after_stall(self, worker: str, tasks: list[_Task]) -> None:
        """Restarts a worker that has made no progress on its `tasks`.

        It raises TimeoutError instead if a task has hung before, or if this run did not start the worker.
        """
        for task in tasks:
            task.stalls += 1
        task = max(tasks, key=lambda task: task.stalls)
        problem = (
            f"the worker {worker} has made no progress for {self._settings.stall_minutes:g} minutes "
            f"(stall_minutes), on a task that begins with {task.subject}"
        )
        if task.stalls > 1:
            raise TimeoutError(f"{problem}, like another before it: its code hangs, or is that slow. {_KEPT}")
        if not self._cluster.may_restart:
            raise TimeoutError(f"{problem}. Restart it, or see whether its code hangs. {_KEPT}")
        log.warning("warning: %s. Restarting it.", problem)
        self._restarting.add(worker)
        self._seconds_without_results = 0.0
        self._client.loop.add_callback(self._restart, worker)

    async def _restart(self, worker: str) -> None:
        """Restarts a worker process that has stopped making progress.

        Dask removes a worker that does not answer, and in either case gives its tasks to other workers.
        """
        with suppress(OSError, KeyError, ValueError):  # it has gone meanwhile
            await self._client.restart_workers([worker], timeout=30, raise_for_error=False)
        self._restarting.discard(worker)

    def _check_time_limits(self, paused: int) -> None:
        """Raises TimeoutError if the run has gone too long without workers, or without any result.

        `paused` is the number of workers that Dask has paused for lack of memory, or 0 if any worker is still
        running. If it is not 0, the error for a lack of workers advises raising their memory limit.
        """
        wait, stall = self._settings.worker_wait_minutes, self._settings.stall_minutes
        if self._seconds_paused > 60 * stall or (paused and self._seconds_without_workers > 60 * wait):
            raise TimeoutError(
                f"Dask has paused all workers ({paused}), which it does when they near their memory limit: "
                f"raise their --memory-limit, or set it to 0. {_KEPT}"
            )
        if self._seconds_without_workers > 60 * wait:
            raise TimeoutError(
                f"no Dask workers for {wait:g} minutes (worker_wait_minutes). "
                f"{self._cluster.advice()}. {_KEPT}"
            )
        if self._seconds_without_results > 60 * stall * RUN_STALL_FACTOR:
            raise TimeoutError(
                f"there have been workers for {stall * RUN_STALL_FACTOR:g} minutes "
                f"({RUN_STALL_FACTOR} × stall_minutes), but no task has come back: "
                f"they end too soon, or are busy with other work. {_KEPT}"
            )


@contextmanager
def open_pool(settings: ClusterSettings, cores: int, folder: Path, *preload: str) -> Iterator[Pool]:
    with open_cluster(settings, cores, folder, *preload) as cluster:
        yield Pool(cluster, settings)
