import socket
import subprocess
from pathlib import Path

import dask.config
import pytest
import yaml

from ddsense.cluster.jobqueue import queue_cluster
from ddsense.cluster.settings import ClusterSettings, read_cluster_settings
from ddsense.study import bundled

HERE = Path("/started/here")


def test_variables_override_the_profile(monkeypatch):
    monkeypatch.setenv("DDSENSE_JOBS", "7")
    settings = read_cluster_settings({"cluster": "shards", "jobs": 2, "account": 1234, "partition": ""}, HERE)
    assert (settings.shards, settings.account, settings.partition) == (7, "1234", None)


@pytest.mark.parametrize(
    ("given", "resolved"),
    [("tls://head:8786", "tls://head:8786"), ("head:8786", "head:8786"), ("s.json", "/started/here/s.json")],
)
def test_a_scheduler_is_an_address_or_a_file(given, resolved):
    assert read_cluster_settings({"cluster": "scheduler", "scheduler": given}, HERE).scheduler == resolved


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"jobs": 0}, "jobs is 0"),
        ({"walltime_minutes": "4:00:00"}, "walltime_minutes is '4:00:00'"),
        ({"account": "my account"}, "account is 'my account'"),
        ({"cluster": "condor"}, "cluster is 'condor'"),
        ({"cluster": "scheduler"}, "DDSENSE_SCHEDULER"),
        ({"scheduler": "head:8786"}, "DDSENSE_SCHEDULER"),
    ],
)
def test_a_bad_setting_is_named(config, message):
    with pytest.raises(ValueError, match=message):
        read_cluster_settings(config, HERE)


@pytest.mark.parametrize("profile", ["slurm", "slurm-dask", "scheduler"])
def test_profiles_hold_only_known_keys(profile):
    config = yaml.safe_load((bundled("profiles") / profile / "config.yaml").read_text())["config"]
    assert {entry.partition("=")[0] for entry in config} <= set(ClusterSettings.model_fields)


@pytest.mark.parametrize(
    ("kind", "submit"), [("slurm", "sbatch"), ("pbs", "qsub"), ("lsf", "bsub"), ("sge", "qsub")]
)
def test_each_batch_system_gets_a_script_with_the_settings_and_tls(kind, submit, tmp_path, monkeypatch):
    """Nothing is submitted: the commands only have to exist."""
    for command in (submit, "lsid"):
        (tmp_path / command).write_text("#!/bin/sh\necho 10.1\n")
        (tmp_path / command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:/usr/bin:/bin")
    settings = ClusterSettings(
        cluster=kind, account="acc7", partition="fast", walltime_minutes=90, interface="lo"
    )
    with queue_cluster(settings, tmp_path / "it's here") as cluster:
        script = cluster.job_script()
    assert all(part in script for part in ("acc7", "fast", "01:30", "--interface lo", "tls://127.0.0.1"))
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_a_sites_dask_configuration_reaches_the_jobs_but_cannot_open_a_door(tmp_path, monkeypatch):
    (tmp_path / "sbatch").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    site = {
        "jobqueue.slurm.job-script-prologue": ["module load python", "cd /scratch"],
        "jobqueue.slurm.worker-extra-args": ["--worker-port", "9000:9100", "--dashboard"],
        "jobqueue.slurm.scheduler-options": {"host": "127.0.0.1", "port": port, "protocol": "tcp://"},
    }
    with dask.config.set(site), queue_cluster(ClusterSettings(cluster="slurm"), tmp_path) as cluster:
        *_, load, elsewhere, back, worker = cluster.job_script().strip().splitlines()
    assert [load, elsewhere, back] == ["module load python", "cd /scratch", f"cd {tmp_path}"]
    assert f" tls://127.0.0.1:{port} " in worker
    assert "--memory-limit 0 --worker-port 9000:9100 --dashboard --no-dashboard" in worker
