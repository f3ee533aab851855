"""ddsense works once installed, away from any checkout. These tests download its dependencies."""

import csv
import os
import shutil
import socket
import subprocess
import tomllib
import zipfile
from contextlib import closing, contextmanager, nullcontext
from http.client import HTTPConnection
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

STUDY = """
name: installed
waveform: {delay_bins: 61, doppler_bins: 1}
grid: {rate: 0.5, nu_max_hz: 0, pdr_db: 0}
sampling: {mode: compare, tolerance_db: 0.5}
schemes:
  ofdm_symbol: {pilot_pattern: type2}
  wiener: {type: ofdm_symbol, pilot_pattern: type2, estimator: lmmse}
"""


def call(*command, **keywords):
    result = subprocess.run(command, capture_output=True, text=True, timeout=900, **keywords)
    assert result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
    return result.stdout


@pytest.fixture(scope="module")
def uv(repository):
    return (
        shutil.which("uv", path=repository / ".tools/bin")
        or shutil.which("uv")
        or pytest.skip("run make setup for uv")
    )


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    managed = Path("~/.local/share/uv/python").expanduser()
    for python in (
        *pyenv.glob(f"versions/{version}.*/bin/python"),
        *managed.glob(f"cpython-{version}.*/bin/python"),
        shutil.which(f"python{version}"),
    ):
        if python and subprocess.run([python, "-V"], capture_output=True).returncode == 0:
            return python
    (pytest.fail if os.environ.get("CI") else pytest.skip)(
        f"no Python {version} under pyenv, under uv or on PATH"
    )


def requirement(uv, source, checkout):
    """A wheel built through the sdist, as for a release, or a git URL."""
    if source == "wheel":
        call(uv, "build", "--quiet", cwd=checkout)
        return str(*checkout.glob("dist/*.whl"))
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        call("git", *arguments, cwd=checkout)
    return f"git+{checkout.as_uri()}"


@contextmanager
def read_only(environment):
    """Yields what to put before a command. Root ignores permissions unless it gives up that capability."""
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv (util-linux) to be bound by permissions")
    prefix = (
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    )
    (package,) = environment.glob("lib/*/site-packages/ddsense")
    # Other packages' files are hard links into uv's cache, whose permissions must stay.
    paths = {*(Path(folder) for folder, _, _ in os.walk(environment)), *package.rglob("*")}
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    try:
        assert subprocess.run([*prefix, "touch", package / "probe"], capture_output=True).returncode != 0
        yield prefix
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | 0o200)


def test_the_wheel_holds_the_whole_package_and_workflow(uv, copy_checkout, tmp_path):
    checkout = copy_checkout(tmp_path)
    expected = {"ddsense/bundled/Snakefile", "ddsense/bundled/environment.yml"}
    for folder in ("ddsense", "workflow", "profiles", "config"):
        prefix = "" if folder == "ddsense" else "ddsense/bundled/"
        expected |= {
            f"{prefix}{path.relative_to(checkout)}"
            for path in (checkout / folder).rglob("*")
            if path.is_file()
        }
    with zipfile.ZipFile(requirement(uv, "wheel", checkout)) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def lowest_versions(checkout):
    """Exactly the declared ones, so that a bound which cannot be reached fails too."""
    declared = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))["project"][
        "dependencies"
    ]
    return "\n".join(dependency.partition(",")[0].replace(">=", "==") for dependency in declared)


def assert_ui_serves(command, **keywords):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [*command, "ui", "--port", str(port)], stdout=subprocess.PIPE, text=True, **keywords
    ) as ui:
        try:
            assert "MLflow is running" in ui.stdout.readline()
            with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
                connection.request("GET", "/api/2.0/mlflow/experiments/search?max_results=10")
                assert b'"ddsense"' in connection.getresponse().read()
                connection.request("GET", "/ajax-api/3.0/mlflow/assistant/config")
                assert connection.getresponse().status == 403
        finally:
            ui.terminate()


@pytest.mark.parametrize(
    ("source", "version", "writable", "versions"),
    [("wheel", "3.13", False, "locked"), ("git", "3.11", True, "lowest")],
)
def test_a_comparison_from_a_clean_install(uv, copy_checkout, tmp_path, source, version, writable, versions):
    environment, folder, pins = tmp_path / "environment", tmp_path / "my folder", tmp_path / "pins.txt"
    call(uv, "venv", "--python", find_python(version), environment)
    checkout = copy_checkout(tmp_path / "checkout", without=["results/reference"])
    if versions == "locked":
        call(
            uv, "export", "--frozen", "--no-dev", "--no-emit-project", "--no-hashes", "-o", pins, cwd=checkout
        )
    else:
        pins.write_text(lowest_versions(checkout))
    package = requirement(uv, source, checkout)
    call(uv, "pip", "install", "--python", environment, "--constraints", pins, package, cwd=tmp_path)
    shutil.rmtree(checkout)

    folder.mkdir()
    (folder / "a study.yaml").write_text(STUDY)
    # No environment is active, so `python` and `snakemake` are not the installed ones.
    variables = {
        "PATH": os.defpath,
        "HOME": str(tmp_path / "home"),
        "PYTHONPYCACHEPREFIX": str(tmp_path / "bytecode"),
    }
    with nullcontext([]) if writable else read_only(environment) as prefix:
        command = [*prefix, environment / "bin/ddsense"]
        printed = call(*command, "run", "a study.yaml", "--cores", "1", cwd=folder, env=variables)
        assert '"name": "quick"' in call(*command, "check", "quick", cwd=folder, env=variables)
        if versions == "lowest":
            for name in ("run", "init", "check", "point", "status", "ui"):
                assert f"ddsense {name}" in call(*command, name, "--help", cwd=folder, env=variables)
            assert_ui_serves(command, cwd=folder, env=variables)

    results = folder / "results/installed"
    with (results / "gain.csv").open(encoding="utf-8-sig") as table:
        row = {row["scheme"]: row for row in csv.DictReader(table)}["wiener"]
    assert row["status"] == "settled" and 0 < float(row["gain_high"]) - float(row["gain_low"]) <= 1
    assert 0 < float(row["tpnr_db"]) < 20  # nearly flat Rayleigh fading has its outage at about 7 dB
    assert "wiener" in printed
    assert (results / "report.html").is_file() and list(results.glob("figures/*.pdf"))
    assert (folder / "results/mlflow.db").is_file()
    shutil.rmtree(environment)
