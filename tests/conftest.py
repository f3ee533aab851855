import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

_PROJECT = (
    *("README.md", "LICENSE", "Makefile", "Snakefile", "pyproject.toml", "uv.lock", "environment.yml"),
    *("ddsense", "workflow", "profiles", "config", "docs", "benchmarks", "tests", ".ci", "results/reference"),
)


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
