"""The files that repeat a part of pyproject.toml agree with it."""

import tomllib
from importlib.metadata import version

import pytest
import yaml

import ddsense


@pytest.fixture
def project(repository):
    return tomllib.loads((repository / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_conda_environment_has_the_same_dependencies(repository, project):
    environment = yaml.safe_load((repository / "environment.yml").read_text(encoding="utf-8"))
    *from_conda, from_pip = environment["dependencies"]
    expected = [f"python{project['requires-python']}", "pip", *project["dependencies"]]
    assert sorted(from_conda + from_pip["pip"]) == sorted(expected)
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    assert not [name for name in from_conda if name.startswith(("snakemake", "filelock"))]


def test_there_is_one_version(repository, project):
    citation = yaml.safe_load((repository / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == project["version"] == ddsense.__version__


@pytest.mark.parametrize("name", ["dask-jobqueue", "mlflow", "numba", "snakemake-executor-plugin-slurm"])
def test_a_library_whose_internals_are_used_is_held_to_the_tested_series(project, name):
    major, minor, *_ = version(name).split(".")
    (declared,) = (dependency for dependency in project["dependencies"] if dependency.startswith(f"{name}>="))
    assert declared.endswith(f",<{major}.{int(minor) + 1}")
