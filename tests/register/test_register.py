"""What the register's checks catch, and what settles each fault."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import pipelines
from pipelines.cli import main
from saga_core.register import continuity, parts
from saga_core.register.formats import delimited, recognizing
from saga_core.support.errors import InputError
from saga_core.support.storage import read_json
from tests.helpers import panel_of, small_panel, study_of

HEADER = "person_id,year,birth_year,earnings\n"


def read(tmp_path, text, **settings):
    (tmp_path / "panel.csv").write_text(text, encoding="utf-8")
    return panel_of(study_of(tmp_path, **settings), tmp_path / "out")


def years_of(amounts, persons=6):
    return HEADER + "".join(
        f"{p},{year},1970,{amount}\n" for year, amount in amounts.items() for p in range(persons)
    )


@pytest.mark.parametrize(
    ("index", "ratio"),
    [("se_kpi", 371.91 / 207.8), ("us_cpi_u", 292.655 / 130.7), ("own.csv", 1.5)],
)
def test_amounts_are_deflated_by_the_index(tmp_path, index, ratio):
    (tmp_path / "own.csv").write_bytes(
        "KPI, fastställda tal\r\nÅr;Årsmedel\r\n1990;100,0\r\n2022;150,0\r\n".encode("cp1252")
    )
    panel = read(tmp_path, HEADER + "a,1990,1960,100\na,2022,1960,100\n", prices={"index": index})
    assert panel.earnings_real.tolist() == pytest.approx([100 * ratio, 100], rel=1e-3)
    assert panel.earnings_nominal.tolist() == [100, 100]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER.replace("ings", "ing") + "secret,2000,1970,1\n",
            "missing column 'earnings'. Did you mean 'earning'",
        ),
        (
            HEADER + "secret,2000,1970,1\nb,2000,1970,1\nsecret,2000,1970,2\n",
            r"line 2 and .*line 4.*duplicate.*\[data\] duplicates",
        ),
        (
            HEADER + "a,2000,1970,1\n\na,2001,1970,secret\n",
            "line 4, column 'earnings': not a number",
        ),
        (HEADER + "a,2000,1970,inf\n", "line 2, column 'earnings': not a number"),
        (HEADER + "a,2000.5,1970,1\n", "line 2, column 'year': not a year"),
        (HEADER + "secret,2000,1970,-5\n", "line 2.*below 0.*negative_earnings"),
        (HEADER + "a,2000,1970,1\n,2000,1970,1\n", "line 3.*'person_id' is empty.*missing_ids"),
        (
            HEADER + "secret,2000,1970,1\nsecret,2001,1971,1\n",
            "line 3.*birth year differs.*changing_birth_years",
        ),
        (
            HEADER + "secret,2000,1870,1\n",
            "line 2: the age that follows from column 'birth_year' is below 0 or above 120",
        ),
        (HEADER + "secret,2000,1970,1,7\n", "line 2: 5 fields"),
        (HEADER + 'secret,2000,1970,"1,234"\n', r"line 2.*\[data\] decimal"),
        (HEADER.replace(",", ";") + "secret;2000;1970;1.234\n", r"line 2.*\[data\] decimal"),
        (years_of({2000: 5, 2001: 5, 2003: 5, 2004: 5}), "the year 2002 is missing.*skipped_years"),
        (
            years_of({2000: 3_000, 2001: 310_000}),
            r"2001 are about 100 times larger.*\[data.units\]",
        ),
        (HEADER, "no row"),
    ],
)
def test_a_fault_is_named_by_place_and_never_by_value(tmp_path, text, message):
    with pytest.raises(InputError, match=f"panel.csv.*{message}") as error:
        read(tmp_path, text)
    assert "secret" not in str(error.value)


def test_all_faults_come_at_once(tmp_path):
    (tmp_path / "other.csv").write_text("person_id,year\n")
    text = (
        years_of({1970: 3_000, 1971: 300_000}) + "0,1970,1970,1\nx,1971,1970,bad\n1,1972,1969,-1\n"
    )
    with pytest.raises(InputError) as error:
        read(tmp_path, text, data={"files": ["*.csv"]}, prices={"index": "se_kpi"})
    for fault in (
        "other.csv: missing column",
        "duplicate",
        "not a number",
        "below 0",
        "birth year differs",
        "lacks 1970",
    ):
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("data", "kept", "dropped"),
    [
        ({"duplicates": "first"}, [1, 3, 4, 7], {"duplicate": 1}),
        (
            {"duplicates": "last", "changing_birth_years": "drop"},
            [2, 7],
            {"duplicate": 1, "changing birth year": 2},
        ),
        ({"duplicates": "drop", "reused_ids": "drop"}, [3, 4], {"duplicate": 2, "reused id": 1}),
    ],
)
def test_policies_account_for_every_row(tmp_path, data, kept, dropped):
    rows = [
        "a,2000,1970,1,0",
        "a,2000,1970,2,0",
        "b,2000,1970,3,",
        "b,2001,1975,4,",
        ",2000,1970,5,",
        "c,2000,1970,-9,",
        "d,2000,1970,7,1",
    ]
    lenient = {
        "missing_ids": "drop",
        "changing_birth_years": "first",
        "reused_ids": "keep",
        "missing": {"earnings": [-9]},
    }
    panel = read(
        tmp_path,
        HEADER.replace("\n", ",flag\n") + "\n".join(rows),
        data=lenient | {"columns": {"reused_id": "flag"}} | data,
    )
    assert panel.earnings_real.tolist() == kept
    assert set(panel.birth_year) == {1970}
    summary = read_json(tmp_path / "out/private/register/panel/summary.json")
    assert (summary["rows_read"], summary["rows_dropped"]) == (
        7,
        dropped | {"no id": 1, "no earnings": 1},
    )


def test_units_and_skipped_years_settle_their_faults(tmp_path):
    text = years_of({2000: 3_000, 2001: 3_000, 2003: 300_000})
    panel = read(tmp_path, text, data={"units": {"2000-2001": 100}, "skipped_years": [2002]})
    assert set(panel.earnings_real) == {300_000}


def test_a_panel_that_turns_biennial_misses_no_year():
    assert continuity.missing_years([1990, 1991, 1992, 1994, 1996], []) == []
    assert continuity.missing_years([1990, 1991, 1992, 1995], []) == [1993, 1994]


def test_a_decimal_comma_that_comes_late_is_found(tmp_path):
    text = years_of({2000: 5}, 1_500).replace(",", ";") + "late;2000;1970;12,5\n"
    assert read(tmp_path, text).earnings_real.max() == 12.5


def test_jumps_are_warned_of_and_a_steady_panel_is_not(tmp_path):
    panel, features = (
        small_panel(1_500),
        {"continuous": ["hours", "score"], "categorical": ["sector"]},
    )
    assert pipelines.check(study_of(tmp_path, panel, features=features)).warnings == []
    panel.loc[panel.year >= 1990, "hours"] /= 52
    panel.loc[(panel.year >= 1992) & (panel.index % 2 == 0), "sector"] = None
    first, second = sorted(pipelines.check(study_of(tmp_path, panel, features=features)).warnings)
    assert "'hours': the mean falls sharply from 1989 to 1990" in first
    assert "'sector': the missing share jumps from 1991 to 1992" in second
    with pytest.raises(InputError, match="falls sharply"):
        pipelines.check(study_of(tmp_path, features=features, data={"jumps": "error"}))


def test_rows_long_after_a_death_hint_at_a_reused_number(tmp_path):
    (tmp_path / "panel.csv").write_text(years_of({2000: 5, 2001: 5}))
    (tmp_path / "deaths.csv").write_text("person_id;DodDatum\n01;19950300\n2;2001-12\n3;\n")
    (warning,) = pipelines.check(study_of(tmp_path, data={"deaths": "deaths.csv"})).warnings
    assert "deaths.csv, line 2" in warning


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(recognizing, "MAX_COLUMNS", 3), (delimited, "MAX_LINE", 20), (parts, "MAX_CODES", 5)],
)
def test_a_limit_is_stated(tmp_path, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=f"panel.csv.*limit (is|of) {value}"):
        read(
            tmp_path,
            years_of({2000: 5}),
            features={"categorical": ["code"]},
            data={"columns": {"code": "person_id"}},
        )


def test_column_names_stay_text_in_sql(tmp_path):
    name = "x\"); DROP TABLE rows; -- $unit $path ' {{ 1 }}"
    table = small_panel(3).rename(columns={"hours": name, "sex": name + "2"})
    panel = read(
        tmp_path,
        table.to_csv(index=False),
        features={"continuous": [name], "categorical": [name + "2"]},
    )
    assert panel[f"feature_{name}"].sum() == table[name].sum()


LISA = {
    "LISA_2012.txt": (
        "P1207_LopNr_PersonNr\tALDER\tloneink\tInkFNettoA\tKommun\tSun2000niva_old\tSsyk3\t"
        "AstSNI2002\tKon\n"
        "1\t42\t3000\t-500\t114\t7\t213\t1110\t1\n2\t32\t100\t-900\t1480\t4\t***\t72210\t2\n"
    ),
    "LISA_2013.csv": "LopNr;FodelseAr;LoneInk;InkFNettoA;Lan;Sun2020Niva;Ssyk3_2012;AstSNI2007\n"
    "1;1970;;2000;01;999;213 ;01110\n2;1980;2500;;14;412;;\n",
}


@pytest.mark.parametrize(
    ("losses", "earnings"),
    [("offset", [250_000, 200_000, 0, 250_000]), ("ignore", [300_000, 200_000, 10_000, 250_000])],
)
def test_lisa_as_it_is_delivered(tmp_path, losses, earnings):
    for name, text in LISA.items():
        (tmp_path / name).write_text(text)
    study = study_of(
        tmp_path, data={"files": ["LISA_*"], "preset": "lisa", "business_losses": losses}
    )
    panel = panel_of(study, tmp_path).astype(object).replace(np.nan, None)
    assert panel.earnings_nominal.tolist() == earnings
    assert panel.birth_year.tolist() == [1970, 1970, 1980, 1980]
    assert panel.feature_region.tolist() == ["01", "01", "14", "14"]
    assert panel.feature_education.tolist() == [
        "long tertiary",
        None,
        "upper secondary",
        "short tertiary",
    ]
    assert panel.feature_occupation.tolist() == ["ssyk96:213", "ssyk2012:213", None, None]
    assert panel.feature_industry.tolist() == ["sni2002:01", "sni2007:01", "sni2002:72", None]
    summary = read_json(tmp_path / "private/register/rows/summary.json")
    assert "hours" in summary["absent_features"]
    assert summary["partly_absent_features"]["sex"] == [2013]


@pytest.mark.parametrize(
    ("beside", "pattern"),
    [([], "pay[[]1]_*.csv"), (["pay[1]_deaths.csv"], "pay[[]1]_[12][0-9][0-9][0-9].csv")],
)
def test_init_drafts_a_glob_that_will_find_next_years_file(tmp_path, beside, pattern):
    files = [tmp_path / f"pay[1]_{year}.csv" for year in (2020, 2021)]
    for file in (*files, *(tmp_path / name for name in beside)):
        file.write_text("person_id,birth_year,earnings\n1,1980,100\n2,1981,200\n")
    assert tomllib.loads(pipelines.draft(files, tmp_path))["data"]["files"] == [pattern]


def test_init_drafts_a_study_that_check_accepts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    panel = small_panel(200).rename(columns={"person_id": "PID", "earnings": "Wage"})
    panel.to_csv("my panel.csv", index=False, sep=";", decimal=",")
    assert main(["init", "my panel.csv"]) == 0
    drafted = tomllib.loads(capsys.readouterr().out)
    assert drafted["features"] == {
        "continuous": ["hours", "score"],
        "categorical": ["sex", "sector"],
        "constant": ["score", "sex"],
    }
    assert main(["check", "study.toml", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = {
        "persons": 200,
        "rows": len(panel),
        "first_year": 1982,
        "last_year": 1999,
        "earnings_total": panel.Wage.sum(),
    }
    assert {key: printed[key] for key in expected} == expected
    (tmp_path / "study.toml").write_text("# mine")
    assert (
        main(["init", "my panel.csv"]),
        main(["init", "my panel.csv", "--out", "study.toml"]),
    ) == (0, 2)
    assert (tmp_path / "study.toml").read_text() == "# mine"
    assert sorted(file.name for file in tmp_path.iterdir()) == ["my panel.csv", "study.toml"]


def test_init_knows_lisa_and_wide_tables(tmp_path):
    (tmp_path / "LISA_2013.csv").write_text(LISA["LISA_2013.csv"])
    (tmp_path / "wide.csv").write_text(
        "id,yob,earn1990,earn1991,hrs1990,hrs1991\n1,1960,5,6,1.5,2\n2,1961,7,,3,\n"
    )
    assert (
        tomllib.loads(pipelines.draft([tmp_path / "LISA_2013.csv"], tmp_path))["data"]["preset"]
        == "lisa"
    )
    (tmp_path / "study.toml").write_text(pipelines.draft([tmp_path / "wide.csv"], tmp_path))
    assert pipelines.load_study(tmp_path / "study.toml").features.continuous == ["hrs"]
    assert pipelines.check(tmp_path / "study.toml").earnings_total == 18


@pytest.mark.slow
def test_a_new_year_reads_only_the_new_file(tmp_path):
    years = dict(list(small_panel(40).groupby("year")))
    study = study_of(tmp_path, data={"files": ["year_*.csv"]}, prices={"index": "se_kpi"})

    def deliver(*delivered):
        for year in delivered:
            years[year].to_csv(tmp_path / f"year_{year}.csv", index=False)
        private = pipelines.run(study, tmp_path / "out", until="register").out / "private/register"
        return read_json(private / "rows/summary.json")["tables_read"], read_json(
            private / "panel/summary.json"
        )["earnings_total"]

    assert deliver(1990, 1991, 1992)[0] == 3
    assert deliver(1993) == (1, pytest.approx(pipelines.check(study).earnings_total))
    years[1991] = years[1991].assign(earnings=pd.Series(5e5, years[1991].index))
    assert deliver(1991) == (1, pytest.approx(pipelines.check(study).earnings_total))


def test_headers_may_be_written_as_words(tmp_path):
    table = small_panel(20)
    panel = panel_of(
        study_of(tmp_path, table.rename(columns={"birth_year": "Birth Year"})), tmp_path
    )
    assert panel.birth_year.tolist() == table.birth_year.tolist()


@pytest.mark.parametrize(
    ("cell", "message"), [(b"inf,1,1,man", "not a number"), (b"1,1,1,\xe5", "not utf-8 text")]
)
def test_one_bad_cell_is_named(tmp_path, cell, message):
    text = small_panel(20).replace("man", "m\xe4n").to_csv(index=False, lineterminator="\n")
    (tmp_path / "panel.csv").write_bytes(text.encode() + b"x,1990,1960," + cell + b",01\n")
    with pytest.raises(InputError, match=message):
        panel_of(study_of(tmp_path, features={"categorical": ["sex"]}), tmp_path)
