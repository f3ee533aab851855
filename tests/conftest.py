import gc
import shutil
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

_PROJECT = (
    *("README.md", "LICENSE", "Makefile", "Snakefile", "pyproject.toml", "uv.lock", "environment.yml"),
    *("ddsense", "workflow", "profiles", "config", "docs", "benchmarks", "tests", ".ci", "results/reference"),
)


def pytest_collection_finish():
    gc.freeze()  # or every search for garbage would go through all the libraries


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def copy_checkout(repository):
    """Copies the project's files as they are now, without anything that a run or a set-up left."""

    def copy(folder, without=()):
        folder.mkdir(parents=True, exist_ok=True)
        for name in _PROJECT:
            source = repository / name
            if name not in without and source.is_dir():
                shutil.copytree(source, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
            elif name not in without and source.is_file():
                shutil.copy(source, folder / name)
        return folder

    return copy


@pytest.fixture
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        chromium = playwright.chromium.launch(executable_path=executable, args=arguments)
        yield chromium
        chromium.close()


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
