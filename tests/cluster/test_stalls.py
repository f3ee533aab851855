"""Whatever state a worker or the scheduler is in, the pool recovers or says why it cannot."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import dask
import pytest
from distributed import LocalCluster

from ddsense.cluster.pool import open_pool
from ddsense.cluster.settings import ClusterSettings
from ddsense.cluster.stalls import HeldTasks, deadline

FOR_EVER = partial(time.sleep, 3600)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1, "threads_per_worker": 1}


def first_result(pool):
    give_up = time.monotonic() + 180
    while time.monotonic() < give_up:
        pool.workers()
        for _, result in pool.results(0.1):
            return result
    raise AssertionError("the pool waits for ever")


def on_scheduler(address, stall_minutes=0.02):
    return ClusterSettings(cluster="scheduler", scheduler=str(address), stall_minutes=stall_minutes)


def test_a_worker_is_stuck_only_while_none_of_its_tasks_ends():
    held = HeldTasks(10)
    assert not held.stuck({"busy": {"a", "b"}, "stuck": {"c"}, "idle": set()}, 100)
    assert not held.stuck({"busy": {"a", "b"}, "stuck": {"c"}, "idle": set()}, 9)
    assert held.stuck({"busy": {"b"}, "stuck": {"c", "d"}, "idle": set()}, 9) == {"stuck": {"c", "d"}}


def test_a_deadline_interrupts_python_and_is_lifted_afterwards():
    with (
        pytest.raises(TimeoutError, match=r"the test took more than 0\.001 minutes"),
        deadline(0.001, "the test"),
    ):
        FOR_EVER()
    with deadline(1, "nothing"):
        assert signal.getitimer(signal.ITIMER_REAL)[0] > 0
    assert signal.getitimer(signal.ITIMER_REAL)[0] == 0


def test_a_deadline_ends_a_process_that_heeds_no_signal():
    code = (
        "import signal\nfrom ddsense.cluster.stalls import deadline\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGALRM})\n"
        "with deadline(0.001, 'it'): signal.pause()"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1 and "line 4" in ended.stderr


def test_paused_workers_are_not_counted_and_are_named(tmp_path):
    with (
        LocalCluster(processes=False, protocol="tcp://", memory_limit="1MB", **LOOPBACK) as cluster,
        open_pool(on_scheduler(cluster.scheduler_address), 1, tmp_path) as pool,
        pytest.raises(TimeoutError, match=r"paused all workers \(1\).*--memory-limit"),
    ):
        first_result(pool)


@pytest.mark.slow
def test_the_wait_for_a_worker_does_not_count_as_its_pause(tmp_path):
    """A worker that has only just joined is not running either."""
    settings = {"processes": False, "protocol": "tcp://", "memory_limit": "1MB", **LOOPBACK, "n_workers": 0}
    with (
        LocalCluster(**settings) as cluster,
        open_pool(on_scheduler(cluster.scheduler_address, 0.2), 1, tmp_path) as pool,
    ):
        waited = time.monotonic() + 13
        while time.monotonic() < waited:
            assert pool.workers() == 0
            time.sleep(0.1)
        cluster.scale(1)
        while [worker.status.name for worker in list(cluster.scheduler.workers.values())] != ["paused"]:
            assert time.monotonic() < waited + 60
            time.sleep(0.05)
        assert pool.workers() == 0


@pytest.mark.slow
def test_a_task_lost_with_a_broken_connection_is_repeated(tmp_path, caplog):
    with (
        LocalCluster(processes=False, protocol="tcp://", memory_limit=0, **LOOPBACK) as cluster,
        open_pool(on_scheduler(cluster.scheduler_address, 10), 1, tmp_path) as pool,
    ):
        pool.submit(partial(time.sleep, 2), "a task")
        while not cluster.scheduler.tasks:
            time.sleep(0.01)
        for connection in list(cluster.scheduler.client_comms.values()):
            cluster.loop.add_callback(connection.abort)
        assert first_result(pool) is None
    assert "Dask dropped a task, which will be repeated" in caplog.text


@pytest.mark.slow
def test_a_frozen_worker_is_restarted_and_a_task_that_always_hangs_is_named(tmp_path):
    with open_pool(ClusterSettings(stall_minutes=0.05), 1, tmp_path) as pool:
        pool.submit(os.getpid, "the first")
        frozen = first_result(pool)
        os.kill(frozen, signal.SIGSTOP)
        pool.submit(os.getpid, "the second")
        assert first_result(pool) != frozen
        pool.submit(FOR_EVER, "the third")
        with pytest.raises(TimeoutError, match="begins with the third, like another before it"):
            first_result(pool)


@pytest.mark.slow
def test_somebody_elses_stuck_worker_is_named_and_left_alone(tmp_path):
    with (
        LocalCluster(**LOOPBACK) as cluster,
        open_pool(on_scheduler(cluster.scheduler_address), 1, tmp_path) as pool,
    ):
        (worker,) = cluster.scheduler.workers
        pool.submit(partial(time.sleep, 10), "a long one")
        with pytest.raises(TimeoutError, match=f"{worker} has made no progress.*a long one. Restart it"):
            first_result(pool)
        assert worker in cluster.scheduler.workers


@pytest.mark.slow
def test_workers_that_return_nothing_are_an_error(tmp_path):
    """The task waits for a resource that no worker has, so none is stuck on it."""
    with (
        LocalCluster(processes=False, protocol="tcp://", memory_limit=0, **LOOPBACK) as cluster,
        open_pool(on_scheduler(cluster.scheduler_address), 1, tmp_path) as pool,
    ):
        with dask.annotate(resources={"absent": 1}):
            pool.submit(int, "one that is never taken")
        with pytest.raises(TimeoutError, match="no task has come back"):
            first_result(pool)
        assert [task.state for task in cluster.scheduler.tasks.values()] == ["no-worker"]


@pytest.mark.slow
def test_a_frozen_scheduler_is_an_error(tmp_path):
    file = tmp_path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with subprocess.Popen(command) as scheduler:
        try:
            while not file.exists() and scheduler.poll() is None:
                time.sleep(0.1)
            with (
                pytest.raises(TimeoutError, match="has not answered"),
                open_pool(on_scheduler(file), 1, tmp_path) as pool,
            ):
                scheduler.send_signal(signal.SIGSTOP)
                first_result(pool)
        finally:
            scheduler.kill()
