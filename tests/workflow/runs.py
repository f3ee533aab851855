"""Real `ddsense` and `snakemake` processes on a tiny study."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr
import yaml

from ddsense.study import bundled

STUDY = """\
name: {name}
waveform: {{delay_bins: 121, doppler_bins: 1}}
grid:
  tpnr_db: 12
  nu_max_hz: [0, 2000]
  pdr_db: -6:3:6
  mcs: [0, 3, 6, 9]
sampling: {{max_frames: 256}}
schemes:
  mine: {{type: "paced:Paced"}}
"""
AWKWARD_NAME = "it's {a} $HOME; <b>é"
DDSENSE = str(Path(sys.executable).with_name("ddsense"))
ONE_CORE = ("--cores", "1")  # starting a worker costs more than all the frames


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Run(subprocess.Popen):
    """In a process group of its own, as under a shell."""

    def __init__(self, command, folder, log, variables):
        self.log = log
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith(("DDSENSE", "MLFLOW"))
        }
        with log.open("w") as output:
            super().__init__(
                command,
                cwd=folder,
                env=inherited | variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        return psutil.Process(self.pid).children(recursive=True)

    def until(self, condition):
        def reached():
            assert self.poll() is None, self.output
            return condition()

        wait_for(reached)
        return self

    def send_to_group(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def succeeds(self):
        assert self.wait(240) == 0, self.output
        return self.output

    def fails(self):
        assert self.wait(240) != 0, self.output
        return self.output


class Project:
    """A user's folder, with a study and a scheme."""

    def __init__(self, root):
        self.root, self.out = root, root / "results"
        self.prefix, self._runs = (), []
        root.mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(__file__).parent / "data" / "paced.py", root)
        self.rename("tiny")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for run in self._runs:
            if run.poll() is None:
                run.send_to_group(signal.SIGKILL)
                run.wait()

    @property
    def folder(self):
        return self.out / self.name

    def rename(self, name):
        self.name = name
        self.write_study("study.yaml", name)

    def write_study(self, file, name):
        (self.root / file).write_text(STUDY.format(name=json.dumps(name)))

    def start(self, *command, **variables):
        self._runs.append(
            Run([*self.prefix, *command], self.root, self.root / f"output-{len(self._runs)}.txt", variables)
        )
        return self._runs[-1]

    def run(self, *options, study="study.yaml", **variables):
        return self.start(DDSENSE, "run", study, *options, **variables)

    def run_to_cubes(self, profile="local", study="study.yaml", options=(), **variables):
        """Leaves out the figures and MLflow, which take most of a tiny study's time."""
        settings = yaml.safe_load((bundled("profiles") / profile / "config.yaml").read_text())
        folder = self.root / f"{profile}-to-cubes"
        if not folder.exists():
            folder.mkdir()
            changes = {"until": ["optimum"], "cores": 2, "latency-wait": 3}
            (folder / "config.yaml").write_text(yaml.safe_dump(settings | changes))
        return self.run("--profile", str(folder), *options, study=study, **variables)

    def snakemake(self, *options, **variables):
        command = sys.executable, "-m", "snakemake", "--snakefile", str(bundled("Snakefile"))
        return self.start(*command, "--configfile", "study.yaml", *options, **variables)

    def switch(self, name, on):
        (self.root / name).touch() if on else (self.root / name).unlink()

    def ledger(self):
        return {file: file.read_bytes() for file in (self.out / "ledger").glob("*")}

    def has_counts(self):
        return sum(content.count(b" [[") for content in self.ledger().values()) >= 4

    def workers_among(self, processes):
        """Those that have run the scheme, apart from those that warm it up."""
        ran = {int(file.name.removeprefix("pid-")) for file in self.root.glob("pid-*")}
        alive = filter(is_alive, processes)
        return [process for process in alive if process.pid in ran and "spawn_main" in str(process.cmdline())]

    def cubes(self, name=None):
        with xr.open_datatree(self.out / (name or self.name) / "cubes.zarr", engine="zarr") as tree:
            return tree["mine"].to_dataset().load()
