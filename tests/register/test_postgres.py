"""Tables in a real PostgreSQL, read over ODBC."""

import re
import time
from contextlib import closing
from types import SimpleNamespace

import dagster as dg
import pytest

from pipelines.automation.jobs import definitions_for
from saga_core.register.formats.odbc import find_tables
from saga_core.support.changes import recording_versions
from saga_core.support.layout import Layout
from saga_core.vintages import deliveries
from tests.helpers import panel_of, study_of

pytestmark = pytest.mark.xdist_group("odbc")

PANEL = """
CREATE TABLE {name} AS
SELECT (9000000000 + i)::{id} AS person_id, 1970 AS birth_year, 231.323::numeric AS earnings,
    99999999::real AS hours, 'Skåne'::text AS region
FROM generate_series(1, 500) AS i
"""


@pytest.fixture(scope="module")
def address(postgres_odbc, postgres):
    with postgres("register") as url:
        port = re.search(r":(\d+)/", url)[1]
        yield f"Driver=PostgreSQL Unicode;Server=127.0.0.1;Port={port};Database=register;Uid=saga"


def run(address, sql):
    """In a connection of its own, which reports its counts to the server as it closes."""
    import pyodbc

    with closing(pyodbc.connect(address, autocommit=True)) as connection:
        cursor = connection.execute(sql)
        return cursor.description and cursor.fetchall()


def test_numbers_keep_their_types(address, tmp_path):
    run(address, PANEL.format(name="typed_2001", id="float8"))
    run(address, PANEL.format(name="typed_2002", id="bigint"))
    run(
        address,
        PANEL.format(name="typed_2003", id="numeric(12, 2)").replace("TABLE", "MATERIALIZED VIEW"),
    )
    data = {"files": [], "odbc": address, "tables": ["typed_*"], "decimal": ","}
    data["missing"] = {"hours": [99_999_999]}
    panel = panel_of(study_of(tmp_path, data=data, features={"continuous": ["hours"]}), tmp_path)
    assert set(panel.person_id.value_counts().items()) == {
        (str(9_000_000_001 + n), 3) for n in range(500)
    }
    assert set(panel.earnings_real) == {231.323}
    assert panel.feature_hours.isna().all()


@pytest.mark.parametrize("server", ["PostgreSQL", "one without a hash of its own"])
def test_a_version_changes_with_any_cell_and_with_nothing_else(address, server):
    run(address, "DROP TABLE IF EXISTS versioned;" + PANEL.format(name="versioned", id="bigint"))
    (table,) = find_tables(address, ["versioned"])
    table.server, versions = server, []
    for change in ("region = region", "region = 'Skane'", "person_id = 18000000005 - person_id"):
        run(address, f"UPDATE versioned SET {change} WHERE person_id IN (9000000001, 9000000004)")
        versions.append(table.version(range(5)))
    run(address, "UPDATE versioned SET region = 'Skåne'")
    assert versions[0] != versions[1] == versions[2] != table.version(range(5)) == versions[0]


def test_the_rows_that_are_fetched_have_the_version_that_the_server_gives(address, tmp_path):
    run(address, PANEL.format(name="fetched", id="bigint"))
    (table,), positions = find_tables(address, ["fetched"]), [0, 1, 2]
    with recording_versions() as seen:
        version = table.version(positions)
        list(table.scans(tmp_path, positions))
        assert seen == {table.label: {version}}
        run(address, "UPDATE fetched SET earnings = 1 WHERE person_id = 9000000001")
        list(table.scans(tmp_path, positions))
    assert seen == {table.label: {version, table.version(positions)}}
    assert len(seen[table.label]) == 2


def test_rows_are_fetched_through_a_cursor(address):
    run(address, "CREATE VIEW many AS SELECT i, current_query() FROM generate_series(1, 3) AS i")
    (table,) = find_tables(address, ["many"])
    assert re.search(r"(?i)declare|fetch", next(table._batches([0, 1]))[0][1])


def test_the_sensor_waits_for_a_load_to_end_and_scans_nothing_meanwhile(
    address, tmp_path, monkeypatch
):
    for year in (2001, 2002):
        run(address, PANEL.format(name=f"sensed_{year}", id="bigint"))
    study = study_of(tmp_path, data={"files": [], "odbc": address, "tables": ["sensed_*"]})
    sensor = definitions_for(study, Layout(tmp_path / "out")).resolve_sensor_def("new_delivery")
    monkeypatch.setattr(deliveries, "time", SimpleNamespace(time=lambda: now))
    cursor, now, instance = None, 0, dg.DagsterInstance.ephemeral()

    def tick():
        nonlocal cursor, now
        time.sleep(0.3)  # for the server's counts
        now += 601
        context = dg.build_sensor_context(instance=instance, cursor=cursor)
        result, cursor = sensor(context), context.cursor
        return getattr(result, "partition_key", None) or result.skip_message

    def scans():
        time.sleep(0.3)
        return run(address, "SELECT sum(seq_scan) FROM pg_stat_user_tables")[0][0]

    assert "arriving" in tick()
    run(address, "INSERT INTO sensed_2002 SELECT 1, 1970, 5")
    before = scans()
    assert "arriving" in tick()
    assert scans() == before
    assert tick() == "2002"
    before = scans()
    assert "not changed" in tick()
    assert scans() == before
