"""What is unknown never becomes a year without earnings, and a code in disguise is pointed out."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

import pipelines
from tests.helpers import study_of
from tests.register.tables import assert_same, checked, plain_panel, read_back

HEADER = "person_id,year,birth_year,earnings\n"


@pytest.mark.parametrize(
    "cell", ["-1", "-1.0", " -1", "#N/A", "#DIV/0!", "#SAKNAS!", ".a", "dunno"]
)
def test_an_empty_cell_may_be_zero_but_a_code_is_not(tmp_path, cell):
    (tmp_path / "panel.csv").write_text(
        f"{HEADER}a,2000,1970,\na,2001,1970,{cell}\na,2002,1970,5\n"
    )
    panel = read_back(tmp_path, empty_earnings="zero", missing={"earnings": [-1, "dunno"]})
    assert dict(zip(panel.year, panel.earnings, strict=True)) == {2000: 0, 2002: 5}


def write_ods(path, rows):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        if value == "#DIV/0!":
            kind += '" office:string-value="" calcext:value-type="error'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<x><table:table table:name="S">{body}</table:table></x>')


def write_xls(path, rows):
    sheet = (book := xlwt.Workbook()).add_sheet("S")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            if value == "#DIV/0!":
                sheet.row(number).set_cell_error(column, value)
            elif value:
                sheet.write(number, column, value)
    book.save(str(path))


def write_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
def test_a_spreadsheets_error_cell_is_not_empty(tmp_path, write):
    rows = [["a", 2000, 1970, None], ["a", 2001, 1970, "#DIV/0!"], ["a", 2002, 1970, 5]]
    rows = [[None], *([None, *row] for row in (HEADER.strip().split(","), *rows))]
    write(tmp_path / (name := write.__name__.replace("_", ".")), rows)
    panel = read_back(tmp_path, name, empty_earnings="zero")
    assert dict(zip(panel.year, panel.earnings, strict=True)) == {2000: 0, 2002: 5}


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("p.dta", "a", {"missing_user_values": {"earnings": ["a"]}}),
        ("p.sav", -8, {"missing_ranges": {"earnings": [{"lo": -9, "hi": -1}]}}),
        (
            "p.dta",
            999_998,
            {"variable_value_labels": {"earnings": {999_998: "Refused", 5: "Five"}}},
        ),
    ],
)
def test_what_a_statistical_file_declares_or_labels_as_missing(tmp_path, name, code, options):
    table = plain_panel(1, range(2000, 2003)).assign(earnings=[np.nan, code, 5.0])
    getattr(pyreadstat, f"write_{name[2:]}")(table, tmp_path / name, **options)
    panel = read_back(tmp_path, name, empty_earnings="zero")
    assert dict(zip(panel.year, panel.earnings, strict=True)) == {2000: 0, 2002: 5}
    warnings = pipelines.check(study_of(tmp_path, data={"files": [name]})).warnings
    assert any("999998 (Refused)" in warning for warning in warnings) == (code == 999_998)


@pytest.mark.parametrize("suffix", ["parquet", "dta"])
def test_a_code_matches_in_its_columns_own_precision(tmp_path, suffix):
    table = plain_panel().astype({"earnings": "float32"})
    table.loc[:2, "earnings"] = np.float32(99_999_999)
    table.to_parquet(tmp_path / "p.parquet")
    table.to_stata(tmp_path / "p.dta")
    assert_same(read_back(tmp_path, f"p.{suffix}", missing={"earnings": [99_999_999]}), table[3:])
    (warning,) = pipelines.check(study_of(tmp_path, data={"files": [f"p.{suffix}"]})).warnings
    assert "all nines" in warning


def test_codes_apply_to_every_column_under_either_name(tmp_path):
    table = plain_panel().assign(w=2.0, hours=40, job="x").rename(columns={"earnings": "IncWage"})
    table.loc[0, ["person_id", "year"]] = 9999, 2001
    table.loc[1, "year"] = -9
    table.loc[2, "IncWage"] = 999_999
    table.loc[3, ["birth_year", "w", "hours", "job"]] = -9, -9, -9, "-9"
    table.to_csv(tmp_path / "panel.csv", index=False)
    panel = read_back(
        tmp_path,
        features={"continuous": ["hours"], "categorical": ["job"]},
        columns={"earnings": "IncWage", "weight": "w"},
        missing={"incwage": [999_999], "person_id": [9999], "*": [-9]},
        missing_ids="drop",
    )
    assert_same(panel, plain_panel()[3:])
    assert panel.loc[0, ["weight", "hours", "job"]].isna().all()


def test_an_empty_age_comes_from_the_persons_other_rows(tmp_path):
    table = plain_panel()
    given = table.assign(age=table.year - table.birth_year).drop(columns="birth_year")
    given.loc[[0, 1, 7], "age"] = np.nan
    given.loc[8, ["age", "earnings"]] = -5, np.nan
    given.to_csv(tmp_path / "panel.csv", index=False)
    assert_same(read_back(tmp_path), table.drop(8))
    given.loc[:5, "age"] = np.nan
    with pytest.raises(pipelines.InputError, match=r"line 2, column 'age'.*missing_birth_years"):
        checked(tmp_path, given)
    assert checked(tmp_path, given, missing_birth_years="drop").rows_dropped["no birth year"] == 6


def nines(table):
    return table.assign(earnings=table.earnings.mask(table.index < 4, 999_999))


SUSPECTS = {
    r"'earnings': 4 rows hold 999999.*data.missing": nines,
    r"'hours': 9 rows hold 999,.*data.missing": lambda t: t.assign(
        hours=t.hours.mask(t.index < 9, 999)
    ),
    r"'hours': 3 rows hold -2.*data.missing": lambda t: t.assign(
        hours=t.hours.mask(t.index < 3, -2)
    ),
    r"'earnings'.*logarithms.*log_earnings": lambda t: t.assign(earnings=np.log(t.earnings)),
    r"'earnings'.* grow by [56]\.\d%.*index": lambda t: t.assign(
        earnings=t.earnings * 1.06 ** (t.year - 2001)
    ),
    r"0% of the ids of 2004 are also in 2003": lambda t: t.assign(
        person_id=t.person_id + 500 * (t.year > 2003)
    ),
}


@pytest.mark.parametrize("warning", SUSPECTS)
def test_a_suspect_value_is_named_with_its_setting(tmp_path, warning):
    table = plain_panel(90, range(2001, 2011)).assign(hours=lambda rows: 20 + rows.index % 30)
    found = checked(tmp_path, SUSPECTS[warning](table), {"continuous": ["hours"]}).warnings
    assert pd.Series(found, dtype="str").str.contains(warning).tolist() == [True]


def test_ordinary_values_are_not_suspect(tmp_path):
    random, table = np.random.default_rng(0), plain_panel(2_000)
    features = {
        "percent": random.integers(0, 100, len(table)),
        "scale": random.integers(-3, 4, len(table)),
        "profit": random.normal(0, 50, len(table)).round(),
    }
    hundreds = random.integers(8_000, 10_000, len(table)) * 1.015 ** (table.year - 2001)
    table = table.assign(earnings=hundreds.round(), **features)
    assert checked(tmp_path, table, {"continuous": list(features)}).warnings == []


def test_logarithms_can_be_read_as_such(tmp_path):
    table = plain_panel()
    table.assign(earnings=np.log(table.earnings)).to_csv(tmp_path / "panel.csv", index=False)
    assert_same(read_back(tmp_path, log_earnings=True), table)
