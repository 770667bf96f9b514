"""Folders, archives, workbooks, encodings, and more or fewer rows than person-years."""

import bz2
import gzip
import lzma
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import rdata

import pipelines
from pipelines import InputError
from saga_core.register.formats import statistical
from tests.helpers import panel_of, study_of
from tests.register.tables import assert_same, checked, plain_panel, read_back

HEADER = "person_id,year,birth_year,earnings"
TABLE = plain_panel()


def test_a_partitioned_folder_at_any_depth(tmp_path):
    table = TABLE.assign(region=np.where(TABLE.person_id % 2, "a b", None))
    name = "part-2000-5be7c3aa-1999-4c1d-9f3e-aa41bc07de55-{i}.parquet"
    table.to_parquet(tmp_path / "reg", partition_cols=["year", "region"], basename_template=name)
    (tmp_path / "reg/_SUCCESS").touch()
    for pattern in ("reg", "reg/**/*", "reg/year=*"):
        panel = read_back(tmp_path, pattern, features={"categorical": ["region"]})
        assert_same(panel, TABLE)
        assert panel.region.fillna("").tolist() == table.region.fillna("").tolist()
    assert 'files = ["reg"]' in pipelines.draft([tmp_path / "reg"], tmp_path)


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, zipfile], ids=lambda module: module.__name__)
@pytest.mark.parametrize("suffix", ["csv", "dta", "parquet", "xlsx"])
def test_a_table_inside_an_archive(tmp_path, packing, suffix):
    plain = tmp_path / f"p.{suffix}"
    getattr(TABLE, "to_" + {"dta": "stata", "xlsx": "excel"}.get(suffix, suffix))(plain)
    packed = (
        tmp_path / f"{plain.name}.{ {gzip: 'gz', bz2: 'bz2', lzma: 'xz', zipfile: 'zip'}[packing] }"
    )
    if packing is zipfile:
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(plain, f"data/{plain.name}")
            archive.writestr("README.txt", "About these data")
    else:
        packed.write_bytes(packing.compress(plain.read_bytes()))
    assert_same(read_back(tmp_path, packed.name), TABLE)
    packed.write_bytes(packed.read_bytes()[:-300])
    with pytest.raises(InputError, match=f"{packed.name}.*damaged"):
        read_back(tmp_path, packed.name)


def test_the_files_of_r(tmp_path):
    table = TABLE.assign(
        region=pd.Categorical(["Skåne", None] * 90), year=TABLE.year.astype("Int32")
    )
    rdata.write_rds(tmp_path / "p.rds", table)
    rdata.write_rda(tmp_path / "p.RData", {"means": TABLE[["year"]], "panel": table, "n": 1})
    for name in ("p.rds", "p.RData"):
        panel = read_back(tmp_path, name, features={"categorical": ["region"]})
        assert_same(panel, TABLE)
        assert panel.region.value_counts().to_dict() == {"Skåne": 90}


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("p.7z", b"7z\xbc\xaf'\x1c", "7-Zip"),
        ("p.data", b"\x89HDF\r\n", "HDF5"),
        ("p.json", b'[{"person_id": 1}]', "JSON"),
        ("p.bin", bytes(range(256)), "no text"),
    ],
)
def test_an_unsupported_format_is_named(tmp_path, name, start, said):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(InputError, match=f"{name} is .*{said}.*not supported"):
        read_back(tmp_path, name)


def test_a_workbook_with_other_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "p.xlsx") as book:
        TABLE.groupby("year").earnings.mean().to_excel(book, sheet_name="Means")
        TABLE.drop(columns="birth_year").to_excel(book, sheet_name="Data")
        TABLE.groupby("person_id").birth_year.first().to_excel(book, sheet_name="Persons")
    data = {"files": ["p.xlsx"], "background": "p.xlsx"}
    assert_same(read_back(tmp_path, **data), TABLE)
    assert "sheet 'Means' is left out" in pipelines.check(study_of(tmp_path, data=data)).warnings[0]
    assert pipelines.check(study_of(tmp_path, data=data | {"sheets": ["dat*"]})).warnings == []


def test_text_with_spaces_between_the_columns(tmp_path):
    (tmp_path / "aligned.dat").write_text(TABLE.to_string(index=False))
    text = TABLE.set_axis(TABLE.index.astype(str)).to_csv(sep=" ", quoting=2)
    (tmp_path / "from_r.txt").write_text(text.removeprefix('"" '))
    for name in ("aligned.dat", "from_r.txt"):
        assert_same(read_back(tmp_path, name), TABLE)


@pytest.mark.parametrize("name", ["p.tsv", "p.xlsx", "p.parquet"])
def test_thousands_points_are_never_taken_for_decimals(tmp_path, name):
    table = plain_panel(300).assign(earnings=lambda rows: rows.earnings * (rows.index > 1_200))
    text = table.assign(earnings=table.earnings.map("{:,.0f}".format).str.replace(",", "."))
    text.to_csv(tmp_path / "p.tsv", sep="\t")
    {"p.xlsx": text.to_excel, "p.parquet": text.to_parquet}.get(name, str)(tmp_path / name)
    with pytest.raises(InputError, match=r"1[,]?20[23], column 'earnings'.*\[data\] decimal"):
        read_back(tmp_path, name)
    assert_same(read_back(tmp_path, name, decimal=","), table)


def test_stored_decimals_ignore_the_decimal_mark(tmp_path):
    table = TABLE.assign(earnings=TABLE.earnings / 1000)
    table.assign(earnings=[Decimal(f"{amount:.3f}") for amount in table.earnings]).to_parquet(
        tmp_path / "p.parquet"
    )
    assert_same(read_back(tmp_path, "p.parquet", decimal=","), table)


def test_a_gap_in_a_later_chunk_changes_no_type(tmp_path, monkeypatch):
    monkeypatch.setattr(statistical, "_CELLS_AT_A_TIME", 200)
    table = TABLE.assign(earnings=TABLE.earnings.astype("Int32").mask(TABLE.index == 170))
    table.to_stata(tmp_path / "p.dta")
    assert_same(read_back(tmp_path, "p.dta"), table.dropna())


@pytest.mark.parametrize("encoding", [None, "latin-1", "utf_8", "cp1252"])
def test_text_in_old_stata_files(tmp_path, encoding):
    as_bytes = "Skåne".encode().decode("latin-1")
    for year, (text, version) in enumerate([("Skåne", 114), (as_bytes, 117), ("Skåne", 118)], 2001):
        TABLE[TABLE.year == year].assign(region=text).to_stata(
            tmp_path / f"{year}.dta", version=version
        )
    data = {"encoding": encoding} if encoding else {}
    assert set(
        read_back(tmp_path, "*.dta", features={"categorical": ["region"]}, **data).region
    ) == {"Skåne"}


@pytest.mark.parametrize("data", [{"encoding": "cp850"}, {"encodings": {"kpi.*": "cp850"}}])
def test_a_side_file_has_an_encoding(tmp_path, data):
    (tmp_path / "kpi.csv").write_text("År;KPI\n2001;100\n2002;200\n", encoding="cp850")
    table = plain_panel(1, [2001, 2002]).assign(earnings=10)
    assert checked(tmp_path, table, prices={"index": "kpi.csv"}, **data).earnings_total == 30


def test_an_unused_column_never_stops_a_read(tmp_path):
    text = TABLE.assign(note="å").to_csv(index=False).encode()
    (tmp_path / "panel.csv").write_bytes(
        text.replace("å".encode(), b'\xe5 5" ' + b"x" * 200_000, 1)
    )
    assert_same(read_back(tmp_path), TABLE)
    TABLE.assign(seen=pd.Timestamp("2020-01-01 12:00")).to_stata(
        tmp_path / "p.dta", write_index=False
    )
    assert 'as they hold one value or none: ["seen"]' in pipelines.draft(
        [tmp_path / "p.dta"], tmp_path
    )


def test_jobs_are_added_up_under_the_main_one(tmp_path):
    jobs = ["a,2000,1970,10,x", "a,2000,1970,30,y", "a,2000,1970,-5,z", "a,2001,1970,-5,x"]
    jobs += ["a,2002,1970,7,x", "a,2002,1970,,y", "b,2000,1970,4,x"]
    (tmp_path / "panel.csv").write_text("\n".join([f"{HEADER},job", *jobs]))
    panel = read_back(
        tmp_path, features={"categorical": ["job"]}, duplicates="sum", negative_earnings="zero"
    )
    assert panel[["year", "earnings", "job"]].to_numpy().tolist() == [
        [2000, 35, "y"],
        [2001, 0, "x"],
        [2000, 4, "x"],
    ]


@pytest.mark.parametrize(
    ("absent_rows", "zeros"),
    [
        ("zero_between", {"gap": [2002]}),
        (
            "zero",
            {"gap": [2000, 2002, 2005], "young": [2003, 2005], "dies": [2001], "moves": [2004]},
        ),
    ],
)
def test_a_register_without_rows_for_years_without_earnings(tmp_path, absent_rows, zeros):
    rows = ["gap,2001,1970,1", "gap,2003,1970,1", "gap,2004,1970,", "young,2004,1983,1"]
    rows += ["dies,2000,1970,1", "moves,2002,1970,1", "moves,2003,1970,1", "old,2005,1930,1"]
    (tmp_path / "panel.csv").write_text("\n".join([f"{HEADER},sex", *(f"{row},f" for row in rows)]))
    (tmp_path / "deaths.csv").write_text("person_id,year\ndies,2002\n")
    (tmp_path / "moves.csv").write_text("person_id,year,direction\nmoves,2002,in\nmoves,2005,out\n")
    data = {"absent_rows": absent_rows, "deaths": "deaths.csv", "migrations": "moves.csv"}
    study = study_of(tmp_path, data=data, features={"categorical": ["sex"], "constant": ["sex"]})
    added = panel_of(study, tmp_path).query("earnings_real == 0")
    assert added.groupby("person_id").year.agg(list).to_dict() == zeros
    assert set(added.feature_sex) == {"f"}
    assert pipelines.check(study).rows_added == len(added)
