import shutil

import pytest
from runs import Project


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "my project") as project:
        yield project


@pytest.fixture(scope="session")
def first_project(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("undisturbed")) as project:
        project.run_to_cubes().succeeds()
    return project


@pytest.fixture(scope="session")
def undisturbed(first_project):
    """The cubes that every other way of running the study must give."""
    cubes = first_project.cubes()
    assert cubes.frames.max() == 256
    assert cubes.block_errors.sum() > 0
    return cubes


@pytest.fixture
def finished(project, first_project):
    """A project whose study has run as far as its cubes and tables, with all of Snakemake's records."""
    shutil.copytree(first_project.out, project.out)
    return project
