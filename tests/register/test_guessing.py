"""`saga init` finds columns by their contents, and gives true reasons."""

import tomllib

import numpy as np
import pytest

import pipelines
from tests.helpers import saga
from tests.register.tables import plain_panel

TABLE = plain_panel(60).assign(
    row=lambda rows: rows.index,
    household=lambda rows: rows.person_id // 2,
    union=lambda rows: rows.index % 2,
    hours=lambda rows: 30 + rows.index % 17,
)


def drafted(folder, table, *flags):
    table[table.columns[::-1]].to_csv(folder / "p.csv", index=False)
    assert saga("init", folder / "p.csv", "--out", folder / "study.toml", *flags) == 0
    return tomllib.loads((folder / "study.toml").read_text())


@pytest.mark.parametrize("by_age", [False, True])
def test_columns_whose_names_say_nothing(tmp_path, by_age):
    names = {
        "person_id": "v1",
        "year": "v2",
        "age" if by_age else "birth_year": "v3",
        "earnings": "v4",
    }
    table = TABLE.assign(age=TABLE.year - TABLE.birth_year).drop(
        columns="birth_year" if by_age else "age"
    )
    study = drafted(tmp_path, table.rename(columns=names))
    assert study["data"]["columns"] == names
    assert "union" in study["features"]["categorical"]
    assert "hours" in study["features"]["continuous"]
    assert pipelines.check(tmp_path / "study.toml").earnings_total == TABLE.earnings.sum()


def test_a_panel_in_the_manner_of_statas_examples(tmp_path):
    short = TABLE.assign(
        year=TABLE.year - 1920, birth_yr=TABLE.birth_year - 1920, ln_wage=np.log(TABLE.earnings)
    )
    drafted(
        tmp_path,
        short.drop(columns=["birth_year", "earnings"]).rename(columns={"person_id": "idcode"}),
    )
    result = pipelines.check(tmp_path / "study.toml")
    assert (result.persons, result.first_year) == (60, 1981)
    assert result.earnings_total == pytest.approx(TABLE.earnings.sum())


def test_flags_overrule_the_guesses(tmp_path, capsys):
    columns = drafted(tmp_path, TABLE, "--earnings", "hours", "--id", "row")["data"]["columns"]
    assert columns == {"person_id": "row", "earnings": "hours"}
    assert saga("init", tmp_path / "p.csv", "--out", tmp_path / "other.toml", "--id", "rows") == 2
    assert "no column 'rows'. Did you mean 'row'?" in capsys.readouterr().err


def test_features_are_drafted_even_if_no_id_is_found(tmp_path):
    study = drafted(tmp_path, TABLE[["year", "birth_year", "earnings", "union", "hours"]])
    assert study["features"] == {"continuous": ["hours"], "categorical": ["union"], "constant": []}
    assert (
        "NOT FOUND: name it here, or give `saga init` --id" in (tmp_path / "study.toml").read_text()
    )
