"""Each year gets its own rows, from the very file or table that the lineage names."""

import os
import shutil
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pipelines import run
from pipelines.assets import register
from pipelines.building.draft import built
from pipelines.building.records import provenance
from saga_core.register.formats.delimited import DelimitedFile
from saga_core.register.formats.odbc import DatabaseTable
from saga_core.register.parts import PartReader
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from tests.helpers import study_of
from tests.register.tables import assert_same, plain_panel, read_back
from tests.register.test_formats import WRITERS, save

YEARS = (2000, 2001, 2002)
PANEL = plain_panel(12, YEARS).assign(
    person_id=lambda rows: (rows.person_id - 995).map("{:04}".format)
)
ID_FORMS = {
    "padded": lambda ids: ids,
    "stripped": lambda ids: ids.str.lstrip("0"),
    "integer": lambda ids: ids.astype(int),
    "float": lambda ids: ids.astype(float),
}


def _zipped(rows, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("rows.csv", rows.to_csv(index=False))


FORMATS = dict.fromkeys(WRITERS, save) | {
    "zip": _zipped,
    "txt": lambda rows, path: rows.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "feather": lambda rows, path: rows.reset_index(drop=True).to_feather(path),
    "csv.gz": lambda rows, path: rows.to_csv(path, index=False),
    "csv.xz": lambda rows, path: rows.to_csv(path, index=False),
}


def rows_of(year, id_form="padded"):
    rows = PANEL[PANEL.year == year].drop(columns="year")
    return rows.assign(person_id=ID_FORMS[id_form](rows.person_id))


def deliver(folder, suffixes, id_forms):
    for year, suffix, id_form in zip(YEARS, suffixes, id_forms, strict=True):
        FORMATS[suffix](rows_of(year, id_form), folder / f"pay_{year}.{suffix}")


def one_a_year(choices):
    return st.lists(st.sampled_from(list(choices)), min_size=len(YEARS), max_size=len(YEARS))


FIRST_LOST_ITS_ZEROS = ["integer", "padded", "padded"]


@pytest.mark.slow
@settings(max_examples=12)
@given(one_a_year(FORMATS), one_a_year(ID_FORMS).filter(lambda forms: "padded" in forms))
@example(["xlsx"] * 3, FIRST_LOST_ITS_ZEROS)
@example(["zip"] * 3, FIRST_LOST_ITS_ZEROS)
@example(["txt"] * 3, FIRST_LOST_ITS_ZEROS)
@example(["dta"] * 3, FIRST_LOST_ITS_ZEROS)
def test_any_mix_of_formats_and_id_forms_over_the_years(suffixes, id_forms):
    with tempfile.TemporaryDirectory() as name:
        deliver(Path(name), suffixes, id_forms)
        assert_same(read_back(Path(name), "pay_*"), PANEL)


@pytest.fixture
def database(tmp_path, sqlite_odbc):
    with closing(sqlite3.connect(tmp_path / "pay.db")) as connection:
        for year, id_form in zip(YEARS, FIRST_LOST_ITS_ZEROS, strict=True):
            rows_of(year, id_form).to_sql(f"pay_{year}", connection, index=False)
    return {"odbc": f"Driver=SQLite3;Database={tmp_path / 'pay.db'}", "tables": ["pay_*"]}


def test_database_tables_of_which_the_first_lost_its_zeros(tmp_path, database):
    assert_same(read_back(tmp_path, files=[], **database), PANEL)


@pytest.mark.parametrize(
    ("other_rows", "fault"),
    [(rows_of(2002), "do not add up"), (rows_of(2000)[1:], "12 rows did not all arrive")],
)
def test_the_control_totals_catch_a_rereading_of_other_rows(
    tmp_path, monkeypatch, other_rows, fault
):
    deliver(tmp_path, ["csv"] * 3, FIRST_LOST_ITS_ZEROS)
    parts = PartReader.parts

    def misread(reader, source, id_width=None):
        if id_width:
            other_rows.to_csv(source.table.path, index=False)
        return parts(reader, source, id_width)

    monkeypatch.setattr(PartReader, "parts", misread)
    with pytest.raises(InputError, match=f"pay_2000.csv: .*{fault}"):
        read_back(tmp_path, "pay_*")


def test_a_row_that_is_lost_after_a_conversion_is_missed(tmp_path, monkeypatch):
    deliver(tmp_path, ["txt"] * 3, ["padded"] * 3)
    rewrite = DelimitedFile._rewrite

    def losing_a_row(table, target, positions):
        rows = rewrite(table, target, positions)
        pd.read_csv(target, dtype=str)[1:].to_csv(target, index=False)
        return rows

    monkeypatch.setattr(DelimitedFile, "_rewrite", losing_a_row)
    with pytest.raises(InputError, match=r"pay_2000\.txt has 12 rows, and 11 were read"):
        read_back(tmp_path, "pay_*")


def build_rows(folder, data, before=lambda: None, after=lambda: None):
    """`before` happens once the inputs are hashed, and `after` once they are read."""
    layout = Layout(folder / "out")
    step = next(register.steps(study_of(folder, data=data), layout))

    def build(study, draft):
        before()
        summary = step.build(study, draft)
        after()
        return summary

    with built(step, layout, provenance(step, layout, {}), partial(build, step.given)):
        pass


@pytest.mark.parametrize("is_put_back", [False, True])
@pytest.mark.parametrize("how", ["renamed", "overwritten", "overwritten with its old times"])
def test_a_file_that_is_replaced_while_it_is_read_is_not_stored(tmp_path, how, is_put_back):
    deliver(tmp_path, ["csv"] * 3, ["padded"] * 3)
    file, other, original = (tmp_path / name for name in ("pay_2001.csv", "other", "original"))
    rows_of(2002).to_csv(other, index=False)
    shutil.copy2(file, original)
    times = (file.stat().st_atime_ns, file.stat().st_mtime_ns)

    def put(source):
        source.replace(file) if how == "renamed" else file.write_bytes(source.read_bytes())
        if how.endswith("times"):
            os.utime(file, ns=times)

    with pytest.raises(InputError, match=r"pay_2001\.csv changed while it was being read"):
        build_rows(
            tmp_path,
            {"files": ["pay_*"]},
            lambda: put(other),
            lambda: is_put_back and put(original),
        )
    assert not (tmp_path / "out/private/register/rows").exists()


def test_nor_is_a_year_that_arrives_meanwhile(tmp_path):
    deliver(tmp_path, ["csv"] * 3, ["padded"] * 3)
    with pytest.raises(InputError, match=r"pay_2003\.csv changed"):
        build_rows(
            tmp_path,
            {"files": ["pay_*"]},
            lambda: shutil.copy(tmp_path / "pay_2002.csv", tmp_path / "pay_2003.csv"),
        )


def test_nor_is_a_table_that_is_changed_and_put_back(tmp_path, database):
    def add(amount):
        with closing(sqlite3.connect(tmp_path / "pay.db")) as connection, connection:
            connection.execute("UPDATE pay_2001 SET earnings = earnings + ?", [amount])

    with pytest.raises(InputError, match="table pay_2001 changed while"):
        build_rows(tmp_path, {"files": [], **database}, lambda: add(1), lambda: add(-1))
    build_rows(tmp_path, {"files": [], **database})
    assert (tmp_path / "out/private/register/rows/summary.json").exists()


def test_a_run_scans_each_table_once_for_its_version(tmp_path, database, monkeypatch):
    scans, hash_of = [], DatabaseTable._hash
    monkeypatch.setattr(
        DatabaseTable, "_hash", lambda table, at: scans.append(table.label) or hash_of(table, at)
    )
    run(study_of(tmp_path, data={"files": [], **database}), tmp_path / "out", until="register")
    assert sorted(scans) == [f"table pay_{year}" for year in (2000, 2001, 2002)]
