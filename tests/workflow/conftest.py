import shutil

import pytest
from projects import Project


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """A project that has run undisturbed. Tests only read it."""
    project = Project.laid_out(tmp_path_factory.mktemp("reference"))
    project.run()
    return project


@pytest.fixture
def finished(reference, tmp_path):
    """A copy of it, in another place."""
    return Project(shutil.copytree(reference.folder, tmp_path / "moved here", symlinks=True))


@pytest.fixture
def project(tmp_path):
    return Project.laid_out(tmp_path)
