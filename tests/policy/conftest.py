import shutil

import pytest

import pipelines
from tests.policy import steady


@pytest.fixture(scope="session")
def steady_run(tmp_path_factory):
    """The folder of the steady population's study, with its run in out/."""
    folder = tmp_path_factory.mktemp("steady")
    rows = steady.panel().query("year - birth_year < 65")
    pipelines.run(steady.write(folder, rows), folder / "out")
    return folder


@pytest.fixture
def steady_copy(steady_run, tmp_path):
    return shutil.copytree(steady_run, tmp_path / "copy")
