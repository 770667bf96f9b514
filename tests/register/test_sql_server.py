"""What SQL Server's driver is documented to say, from a stand-in. None of it ran on a server."""

import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from pipelines import InputError
from saga_core.register.formats.odbc import find_tables


@pytest.fixture
def driver(monkeypatch):
    stand_in = SimpleNamespace(Error=type("Error", (Exception,), {}), connect=MagicMock())
    monkeypatch.setitem(sys.modules, "pyodbc", stand_in)
    return stand_in


@pytest.mark.parametrize(
    ("state", "message", "advice"),
    [
        ("08001", "SSL Provider: certificate verify failed", "TrustServerCertificate=yes"),
        ("IM002", "Data source name not found", "not installed"),
        ("28000", "Login failed", "SAGA_ODBC_PASSWORD"),
    ],
)
def test_a_refusal_is_told_by_its_cause(driver, state, message, advice):
    driver.connect.side_effect = driver.Error(state, f"{message} (hunter2)")
    with pytest.raises(InputError, match=advice) as refusal:
        find_tables("DSN=lisa", ["*"])
    assert "hunter2" not in str(refusal.value)


def test_a_glob_leaves_out_the_servers_own_tables(driver):
    names = ["dbo.pay", "dbo.sysdiagrams", "sys.objects", "INFORMATION_SCHEMA.TABLES"]
    listed = [("lisa", *name.split("."), "VIEW") for name in names]
    driver.connect().cursor().tables().fetchall.return_value = listed
    assert [table.label for table in find_tables("DSN=lisa", ["*"])] == ["table dbo.pay"]
