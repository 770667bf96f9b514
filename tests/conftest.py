import os
import shutil
from contextlib import nullcontext
from functools import partial

import pytest
from hypothesis import settings

from saga_core.support.garbage import collect_less_often
from tests.helpers import (
    FEATURES,
    ROOT,
    STUDY,
    needs,
    rendered_charts,
    saga,
    sample_of,
    skip_charts,
    small_panel,
    study_of,
)
from tests.postgres import find_pg_ctl, running_server

collect_less_often()
skip_charts()
os.environ["SAGA_HOME"] = str(ROOT / "tests/home")  # with a secret that seeds the export's noise
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


SYSTEM_FIXTURES = {"page", "postgres", "postgres_odbc", "sqlite_odbc"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if SYSTEM_FIXTURES & set(item.fixturenames):
            item.add_marker("system")
    items.sort(key=lambda item: not item.get_closest_marker("longest"))


def pytest_runtest_setup(item):
    if "page" in item.fixturenames:  # before its other fixtures, which may take a minute
        needs(shutil.which("chromium"), "Chromium")


@pytest.fixture(autouse=True)
def charts(request):
    """Those of `finished` and of other processes are also rendered."""
    with rendered_charts() if request.node.get_closest_marker("renders_charts") else nullcontext():
        yield


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("small"), small_panel(), features=FEATURES)


@pytest.fixture(scope="session")
def small_sample(small_study):
    return sample_of(small_study, small_study.folder / "out")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("löner [1] 50%")
    small_panel().to_csv(folder / "panel.csv", index=False)
    small_panel(8, years=4, seed=1).to_csv(folder / "histories.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    with rendered_charts():
        assert saga("run", folder / "study.toml", "--out", folder / "out") == 0
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def _odbc_drivers():
    try:
        import pyodbc
    except ImportError:  # it needs the system's unixODBC
        return []
    return pyodbc.drivers()


@pytest.fixture(scope="session")
def sqlite_odbc():
    needs("SQLite3" in _odbc_drivers(), "SQLite's ODBC driver")


@pytest.fixture(scope="session")
def postgres_odbc():
    needs("PostgreSQL Unicode" in _odbc_drivers(), "PostgreSQL's ODBC driver")


@pytest.fixture(scope="session")
def postgres():
    """Starts a server with the databases that it is given."""
    needs(pg_ctl := find_pg_ctl(), "PostgreSQL")
    return partial(running_server, pg_ctl)


@pytest.fixture
def page():
    """A page in the system's Chromium, which asks for nothing by itself."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield browser.new_page(viewport={"width": 1400, "height": 1000})
        browser.close()
