"""A study of built-in schemes, for which the `ddsense` command is its own server of steps."""

import re
import shutil
import signal
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from runs import DDSENSE, ONE_CORE, is_alive, wait_for

from ddsense.system.forks import CAN_FORK

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="steps are processes of their own here")
STUDY = """\
name: tiny
waveform: {{delay_bins: 121, doppler_bins: 1}}
grid: {{tpnr_db: 12, nu_max_hz: 1000, pdr_db: 0, mcs: 3}}
sampling: {{mode: dense, min_frames: {frames}, max_frames: {frames}}}
schemes: [ofdm_symbol]
"""


def write_study(project, frames):
    (project.root / "study.yaml").write_text(STUDY.format(frames=frames))


def imports(project):
    """How many of a run's processes load each module, and what the run says."""
    output = project.run(PYTHONPROFILEIMPORTTIME="1").succeeds()
    return Counter(re.findall(r"^import time:.*\| +(\S+)$", output, re.MULTILINE)), output


def active_runs(project):
    with closing(sqlite3.connect(project.out / "mlflow.db")) as database:
        return database.execute("SELECT count(*) FROM runs WHERE lifecycle_stage = 'active'").fetchone()[0]


@pytest.mark.slow
def test_a_run_loads_only_what_it_needs_and_that_once(project):
    """One story, since each part needs the finished run."""
    write_study(project, 64)
    project.run_to_cubes(options=ONE_CORE).succeeds()
    table = (project.folder / "optimum.csv").read_text()
    shutil.rmtree(project.folder)
    loaded, output = imports(project)
    assert "Nothing to simulate" in output and (project.folder / "optimum.csv").read_text() == table
    assert {loaded[name] for name in ("numba", "pandas", "xarray", "matplotlib", "mlflow")} == {1}
    assert not loaded["distributed"]

    loaded, output = imports(project)
    assert "report.html" in output and not loaded["mlflow"] and not loaded["matplotlib"]
    assert re.search(r"starting \d+ s\.$", project.start(DDSENSE, "check", "study.yaml").succeeds(), re.M)

    runs = active_runs(project)
    with closing(sqlite3.connect(project.out / "mlflow.db")) as database, database:
        database.execute("UPDATE runs SET lifecycle_stage = 'deleted'")
    project.run().succeeds()
    assert active_runs(project) == runs > 0


def step_named(run, name):
    return next(process for process in run.family() if is_alive(process) and process.name() == name)


def command_of_step(run):
    return next(
        each for each in run.family() if is_alive(each) and "ddsense.workflow.run_step" in each.cmdline()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "stop",
    [
        pytest.param(lambda run: run.send_to_group(signal.SIGINT), id="Ctrl-C"),
        pytest.param(lambda run: run.send_signal(signal.SIGINT), id="kill -INT"),
        pytest.param(lambda run: run.kill(), id="kill -9 of ddsense alone"),
        pytest.param(lambda run: step_named(run, "simulate").kill(), id="kill -9 of the step"),
        pytest.param(lambda run: command_of_step(run).kill(), id="kill -9 of the rule's command"),
    ],
)
def test_a_stopped_run_leaves_no_process_and_no_lock(project, stop):
    write_study(project, 10_000_000)
    run = project.run().until(project.has_counts)
    family = run.family()
    stop(run)
    assert "Traceback" not in run.fails()
    wait_for(lambda: not any(map(is_alive, family)), 60)
    assert "not running" in project.start(DDSENSE, "status", "study.yaml").succeeds()
