"""One table, saved in many forms, reads back as the same panel."""

import gzip
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines.assets.graph import steps_of
from pipelines.building.records import provenance
from saga_core.register.formats import statistical
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from tests.helpers import ROOT, panel_of, study_of

FEATURES = {"continuous": ["hours"], "categorical": ["region", "civil"]}
TABLE = pd.DataFrame(
    [
        ("007", 2000, 1970, 1_234_567.25, 37.5, "01", "Ä"),
        ("007", 2001, 1970, 0.0, None, "01", "Ä"),
        ("007", 2002, 1970, 999.5, 1800.0, "12", "G"),
        ("012", 2000, 1981, 45_000.0, 0.125, None, "G"),
        ("012", 2002, 1981, 12.75, 40.0, "03", None),
        ("100", 2001, 1965, 300_000.0, 20.0, "03", "gift; två, barn"),
    ],
    columns=["person_id", "year", "birth_year", "earnings", "hours", "region", "civil"],
)


def assert_reads_back(folder, table=TABLE, **data):
    panel = panel_of(study_of(folder, data=data, features=FEATURES), folder / "out")
    panel.columns = panel.columns.str.removeprefix("feature_").str.removesuffix("_real")
    pd.testing.assert_frame_equal(panel[table.columns], table, check_dtype=False)


@st.composite
def text_forms(draw):
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,", "|."]))
    thousands, empty = (
        draw(st.sampled_from(["", " ", "\u00a0"])),
        draw(st.sampled_from(["", "NA", "."])),
    )
    pad, table = draw(st.sampled_from(["", " "])), TABLE
    if draw(st.booleans()):
        table = table.assign(birth_year=table.year - table.birth_year).rename(
            columns={"birth_year": "age"}
        )
    table = table[draw(st.permutations(list(table)))].iloc[draw(st.permutations(range(len(table))))]

    def written(value):
        if isinstance(value, float) and not pd.isna(value):
            value = f"{value:_}".replace(".", mark).replace("_", thousands)
        text = empty if pd.isna(value) else str(value)
        return f'"{text}"' if delimiter in text else pad + text + pad

    case = draw(st.sampled_from([str.lower, str.upper]))
    lines = [
        delimiter.join(map(written, row))
        for row in [map(case, table), *table.astype(object).to_numpy()]
    ]
    lines.insert(draw(st.integers(1, len(lines))), draw(st.sampled_from(["", delimiter * 6])))
    lines = draw(st.sampled_from([[], ["Löner 2000-2002", ""]])) + lines
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    content = draw(st.sampled_from(["\n", "\r\n"])).join(lines).encode(encoding)
    return gzip.compress(content) if draw(st.booleans()) else content


@pytest.mark.slow
@settings(max_examples=25)
@given(text_forms())
def test_text_as_people_save_it(content):
    with tempfile.TemporaryDirectory(prefix="min mapp å") as name:
        (Path(name) / "lön er.csv").write_bytes(content)
        assert_reads_back(Path(name), files=["lön er.csv"])


def workbook(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["A note"]}).to_excel(book, sheet_name="Read me", index=False)
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "xlsx": workbook,
}


def save(table, path):
    text = table.select_dtypes("str").columns if path.suffix in (".dta", ".sav", ".xpt") else []
    WRITERS[path.suffix[1:]](table.fillna(dict.fromkeys(text, "")), path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(statistical, "_CELLS_AT_A_TIME", 21)  # two chunks of three rows
    save(TABLE, tmp_path / f"panel.{suffix}")
    assert_reads_back(tmp_path, files=[f"panel.{suffix}"])


def test_a_sas_data_set(tmp_path):
    shutil.copy(ROOT / "tests/register/data/three_rows.sas7bdat", tmp_path)
    study = study_of(tmp_path, data={"files": ["*.sas7bdat"]}, features={"categorical": ["civil"]})
    panel = panel_of(study, tmp_path)[["person_id", "earnings_real", "feature_civil"]]
    assert panel.to_numpy().tolist() == [["007", 1234.5, "Ä"], ["012", 0, "G"]]


@pytest.mark.parametrize(
    ("pattern", "suffix"), [("{}{}", "csv"), ("{}_{}", "xlsx"), ("{}{}", "dta")]
)
def test_a_wide_table(tmp_path, pattern, suffix):
    wide = TABLE.rename(columns={"earnings": "earn"}).pivot(
        index=["person_id", "birth_year"], columns="year"
    )
    wide.columns = [pattern.format(*names) for names in wide.columns]
    save(wide.reset_index(), tmp_path / f"wide.{suffix}")
    assert_reads_back(tmp_path, files=[f"wide.{suffix}"], columns={"earnings": "earn"})


def test_a_background_table_fills_in(tmp_path):
    table = TABLE.assign(civil=TABLE.person_id.map({"007": "Ä", "100": "G"}))
    save(table.drop(columns=["birth_year", "civil"]), tmp_path / "panel.csv")
    save(
        table.groupby("person_id")[["birth_year", "civil"]]
        .first()
        .reset_index()
        .astype({"person_id": int}),
        tmp_path / "born.xlsx",
    )
    assert_reads_back(tmp_path, table, background="born.xlsx")


@pytest.mark.parametrize("suffix", [*WRITERS, "csv.gz"])
def test_half_a_file_is_refused(tmp_path, suffix):
    path, table = (
        tmp_path / f"panel.{suffix}",
        pd.concat(TABLE.assign(person_id=TABLE.person_id + str(n)) for n in range(300)),
    )
    table.to_csv(path, index=False) if suffix == "csv.gz" else save(table, path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 3])
    with pytest.raises(InputError, match=f"panel.{suffix}"):
        assert_reads_back(tmp_path, files=[path.name])


@pytest.fixture
def address(tmp_path, sqlite_odbc):
    with closing(sqlite3.connect(tmp_path / "mona.db")) as connection:
        for year, table in TABLE.groupby("year"):
            table.drop(columns="year").to_sql(f'Individ "x" {year}', connection, index=False)
    return f"Driver=SQLite3;Database={tmp_path / 'mona.db'};PWD={{top;sesame}}"


def test_database_tables_over_odbc(tmp_path, address):
    data = {"files": [], "odbc": address, "tables": ["individ*"]}
    assert_reads_back(tmp_path, **data)
    study, layout = study_of(tmp_path, data=data), Layout(tmp_path / "out")
    before = provenance(steps_of(study, layout)[0], layout, {})
    assert "sesame" not in str(before) + study.model_dump_json() + repr(study)
    with closing(sqlite3.connect(tmp_path / "mona.db")) as connection, connection:
        connection.execute('UPDATE "Individ ""x"" 2001" SET earnings = earnings + 1')
    assert (
        provenance(steps_of(study, layout)[0], layout, {})["fingerprint"] != before["fingerprint"]
    )


def test_a_refused_connection_keeps_the_password(tmp_path, address, monkeypatch):
    monkeypatch.setenv("SAGA_ODBC_PASSWORD", "secret")
    with pytest.raises(InputError, match="ODBC state") as error:
        assert_reads_back(
            tmp_path, odbc=address.replace("SQLite3", "secret"), tables=["*"], files=[]
        )
    assert "secret" not in str(error.value)
