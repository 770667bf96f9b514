"""One person is one id, and a year is the same year, however they are written and stored."""

import tempfile
from datetime import date
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines import InputError
from tests.register.tables import assert_same, plain_panel, read_back

HEADER = "person_id,year,birth_year,earnings\n"


def test_scientific_notation_that_is_exact_is_the_same_person(tmp_path):
    ids = ["100000", "1e+05", "1.0E5", "1200000", "1.2e+06", "12e4", "12e4"]
    rows = (f"{person_id},{2000 + number},1970,1\n" for number, person_id in enumerate(ids))
    (tmp_path / "panel.csv").write_text(HEADER + "".join(rows))
    assert read_back(tmp_path).person_id.value_counts().to_dict() == {
        "100000": 3,
        "1200000": 2,
        "12e4": 2,
    }


@pytest.mark.parametrize(
    "rounded", ["2.03927E+11", '"2,03927E+11"', "1.24e+07", "1.2345678901234568e+18"]
)
def test_rounded_ids_are_refused(tmp_path, rounded):
    (tmp_path / "panel.csv").write_text(f"{HEADER}17,2000,1970,1\n{rounded},2000,1970,1\n")
    with pytest.raises(
        InputError, match=r"line 3, column 'person_id'.*rounded scientific"
    ) as error:
        read_back(tmp_path)
    assert "3927" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "kind", "first"),
    [("p.dta", "float32", 2**24), ("p.parquet", "float64", 2**53), ("p.xlsx", "float64", 10**15)],
)
def test_ids_in_floats_that_lose_digits_are_refused(tmp_path, name, kind, first):
    def save(start):
        table = plain_panel(3).assign(person_id=lambda rows: 4 * (rows.person_id - 1001) + start)
        write = {"p.dta": "to_stata", "p.parquet": "to_parquet", "p.xlsx": "to_excel"}[name]
        getattr(table.astype({"person_id": kind}), write)(tmp_path / name)
        return table

    table = save(first - 100)
    assert_same(read_back(tmp_path, name), table)
    save(first)
    with pytest.raises(InputError, match="with the ids as text"):
        read_back(tmp_path, name)


TEXTS = [
    *("%d%b%Y", "%d-%b-%Y", "%d%b%Y:00:00:00", "%d%b%Y 12:30:00", "%d.%m.%Y", "%m/%d/%Y", "%m/%Y"),
    *("%Y-%m-%d", "%Y%m%d", "%Ym%m", "%Yq1", "%Y-Q4", "Q2 %Y", "%b%Y", "%B %d, %Y", "%d%b%y", "%y"),
]


@pytest.mark.parametrize("form", TEXTS)
def test_dates_as_text(tmp_path, form):
    table = plain_panel(2, range(1998, 2002))
    written = {
        name: pd.to_datetime(table[name].astype(str) + "-03-15").dt.strftime(form)
        for name in ("year", "birth_year")
    }
    table.assign(**written).to_csv(tmp_path / "panel.csv", index=False)
    assert_same(read_back(tmp_path), table)


def days(day):
    return (day - date(1960, 1, 1)).days


# From each package's manual: what a format counts, and from when.
CLOCKS = {
    ("dta", "%td"): days,
    ("dta", "%tdDD/NN/CCYY"): days,
    ("dta", "%tc"): lambda day: days(day) * 86_400_000,
    ("dta", "%tw"): lambda day: (
        52 * (day.year - 1960) + min((day.timetuple().tm_yday - 1) // 7, 51)
    ),
    ("dta", "%tm"): lambda day: 12 * (day.year - 1960) + day.month - 1,
    ("dta", "%tq"): lambda day: 4 * (day.year - 1960) + (day.month - 1) // 3,
    ("dta", "%th"): lambda day: 2 * (day.year - 1960) + (day.month - 1) // 6,
    ("dta", "%ty"): lambda day: day.year,
    **{("xport", form): days for form in ("DATE9.", "MONYY7.", "YYQ6.", "YYMMN6.", "YEAR4.")},
    ("xport", "DATETIME20."): lambda day: days(day) * 86_400,
    **{
        ("sav", form): lambda day: (day - date(1582, 10, 14)).days * 86_400
        for form in ("ADATE10", "QYR8", "MOYR8", "DATETIME20")
    },
}


@pytest.mark.parametrize(("writer", "form"), CLOCKS)
def test_dates_of_statistical_packages(tmp_path, writer, form):
    born, name = (
        [date(1959, 12, 31), date(1960, 1, 1), date(1971, 1, 1)],
        f"p.{writer}".replace("xport", "xpt"),
    )
    table = plain_panel(3, [2000]).assign(birth_year=[day.year for day in born])
    count = CLOCKS[writer, form]
    stored = table.assign(
        year=float(count(date(2000, 12, 31))), birth_year=[float(count(day)) for day in born]
    )
    formats = dict.fromkeys(("year", "birth_year"), form)
    getattr(pyreadstat, f"write_{writer}")(stored, tmp_path / name, variable_format=formats)
    assert_same(read_back(tmp_path, name), table)


def test_new_years_midnight_stays_in_its_own_time_zone(tmp_path):
    table = plain_panel(2)
    moments = pd.to_datetime(table.year.astype(str)).dt.tz_localize("Europe/Stockholm")
    table.assign(year=moments).to_parquet(tmp_path / "p.parquet")
    assert_same(read_back(tmp_path, "p.parquet"), table)


def test_two_digits_that_could_number_waves_need_the_setting(tmp_path):
    table = plain_panel()
    wide = table.pivot(index=["person_id", "birth_year"], columns="year", values="earnings")
    wide.rename(columns=lambda year: f"earnings{year % 100:02}").to_csv(tmp_path / "wide.csv")
    table.assign(year=table.year % 100).to_csv(tmp_path / "long.csv", index=False)
    for name in ("wide.csv", "long.csv"):
        with pytest.raises(InputError, match=r"two digits.*two_digit_years_from"):
            read_back(tmp_path, name)
        assert_same(read_back(tmp_path, name, two_digit_years_from=1950), table)


TYPES = {
    "person_id": ["int32", "float32", "float64", "str", "category"],
    "year": ["int16", "float32", "str"],
    "birth_year": ["int16", "float64"],
    "earnings": ["Int32", "float32", "float64", "str"],
}


@settings(max_examples=15)
@given(
    st.lists(
        st.fixed_dictionaries({n: st.sampled_from(choices) for n, choices in TYPES.items()}),
        min_size=2,
        max_size=2,
    ),
    st.lists(st.sampled_from(["parquet", "feather", "stata"]), min_size=2, max_size=2),
    st.sets(st.integers(0, 11), max_size=4),
    st.sampled_from([".", ","]),
)
def test_no_stored_type_changes_a_value(types, formats, gaps, mark):
    table = plain_panel(6, [2001, 2002]).astype({"earnings": "Int32"})
    table.loc[sorted(gaps), "earnings"] = None
    with tempfile.TemporaryDirectory() as name:
        for (year, rows), column_types, form in zip(
            table.groupby("year"), types, formats, strict=True
        ):
            rows = rows.astype(column_types).reset_index(drop=True)
            if form == "stata":  # where a category would be stored as its number
                rows = rows.astype(
                    {"person_id": column_types["person_id"].replace("category", "int32")}
                )
                rows = rows.fillna({"earnings": ""} if column_types["earnings"] == "str" else {})
            getattr(rows, f"to_{form}")(Path(name) / f"p{year}.{form.replace('stata', 'dta')}")
        assert_same(read_back(Path(name), "p2*", decimal=mark), table.dropna())
