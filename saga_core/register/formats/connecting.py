"""Connections over ODBC. No message repeats the connection string or its password."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from saga_core.study.data import PASSWORD
from saga_core.support.errors import InputError

PASSWORD_VARIABLE = "SAGA_ODBC_PASSWORD"


_ADVICE = {  # by how the state starts
    "IM": "The driver or data source is not installed under the name in [data] odbc.",
    "28": f"The login failed. Check the user in [data] odbc, and {PASSWORD_VARIABLE}.",
    "HYT": "It did not answer in time. Check the server's name and port in [data] odbc.",
    "42": "The table or column is missing, or this user may not read it.",
}


def _advice(state: str, message: str) -> str:
    if state.startswith("08") and re.search(r"(?i)certifi|zertifi|ssl provider", message):
        return (
            "This machine does not trust the server's certificate, which ODBC Driver 18 for SQL "
            "Server demands. Install your organization's root certificate, or add "
            "TrustServerCertificate=yes to [data] odbc."
        )
    known = (advice for start, advice in _ADVICE.items() if state.startswith(start))
    return next(known, f"Check [data] odbc, the driver, and {PASSWORD_VARIABLE}.")


@contextmanager
def cursor_at(address: str, doing: str) -> Iterator[Any]:
    try:
        import pyodbc
    except ImportError:
        raise InputError(
            "[data] odbc needs saga-earnings[odbc], and on Linux also unixODBC."
        ) from None
    if password := os.environ.get(PASSWORD_VARIABLE):
        quoted = "{" + password.replace("}", "}}") + "}"
        address = f"{PASSWORD.sub('', address).rstrip(';')};PWD={quoted}"
    try:
        with closing(
            pyodbc.connect(address, readonly=True, autocommit=True, timeout=30)
        ) as connection:
            yield connection.cursor()
    except pyodbc.Error as error:
        # A driver's own words may quote the password or a cell. Its state code does neither.
        state = re.match(r"[0-9A-Z]{5}$", str(error.args[0]))
        raise InputError(
            f"The database refused to {doing} (ODBC state {state[0] if state else 'unknown'}). "
            + _advice(state[0] if state else "", str(error))
        ) from None


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
