"""What `saga status` last said, for the Dagster UI.

Dagster holds an asset only against its parents and its code version, and knows nothing of files
and settings. So the sensor notes the due assets here, `saga ui` reloads the definitions when the
note changes, and a due asset gets another code version. "Unsynced" then means due.
"""

from contextlib import suppress
from typing import Any

from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, write_json

SHOW_DUE = "SAGA_SHOW_DUE"  # set by `saga ui`, since without its reloads a mark would linger


def read_notice(layout: Layout) -> dict[str, Any]:
    with suppress(InputError):
        notice = read_json(layout.private / "dagster" / "due.json")
        return {"due": notice["due"], "study": notice["study"]}
    return {"due": {}, "study": ""}


def write_notice(layout: Layout, due: dict[str, str], study: str) -> None:
    """`due` gives each due asset's reasons, and `study` is a digest of the settings."""
    if (notice := {"due": due, "study": study}) != read_notice(layout):
        write_json(layout.private / "dagster" / "due.json", notice)


def strike_off(layout: Layout, key: str) -> None:
    notice = read_notice(layout)
    notice["due"].pop(key, None)
    write_notice(layout, **notice)
