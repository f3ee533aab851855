import pytest
from runs import Project


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "my project") as project:
        yield project


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The cubes that every other way of running the study must give."""
    with Project(tmp_path_factory.mktemp("undisturbed")) as project:
        project.run_to_cubes().succeeds()
        cubes = project.cubes()
    assert cubes.frames.max() == 256
    assert cubes.block_errors.sum() > 0
    return cubes
