"""Amounts, years, ids and side tables as statements and agencies write them."""

import pandas as pd
import pytest

import pipelines
from pipelines import InputError
from saga_core.register.formats.finding import find_files
from tests.helpers import panel_of, small_panel, study_of

YEARS = range(1985, 2025)
PAY = [20_000 + 800 * number for number in range(len(YEARS))]


def benefit(folder, amounts=PAY, years=YEARS, ids="me"):
    rows = pd.DataFrame({"person_id": ids, "year": years, "birth_year": 1962, "earnings": amounts})
    rows.dropna(axis=1).to_csv(folder / "statement.csv", index=False)
    (person,) = pipelines.pension(folder / "statement.csv", "us_social_security")
    return person["monthly_benefit"]


@pytest.mark.parametrize(
    ("form", "thousands", "decimal"),
    [
        ("${:,}", ",", "."),
        ("$ {:,.2f}", ",", "."),
        ("USD {}", ",", "."),
        ("£{:,}", ",", "."),
        ("{:,} kr", " ", ","),
        ("{:,.2f}\u00a0kr", "\u00a0", ","),
        ("{:,} €", ".", ","),
        ("{:,}:-", " ", ","),
        ("{:,} SEK", ",", "."),
    ],
)
def test_a_currencys_sign_changes_no_amount(tmp_path, form, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    assert benefit(tmp_path, [form.format(pay).translate(marks) for pay in PAY]) == benefit(
        tmp_path
    )


@pytest.mark.parametrize(
    ("amounts", "fault"),
    [
        ([f"{pay:,}" for pay in PAY], "line 2.*ambiguous"),
        ([f"{pay // 1000} tkr" for pay in PAY], "line 2.*not a number"),
        ([f"${pay}" for pay in PAY[1:]] + ["500 kr"], "line 41.*not a number"),
    ],
)
def test_an_amount_that_could_be_misread_is_refused(tmp_path, amounts, fault):
    with pytest.raises(InputError, match=fault):
        benefit(tmp_path, amounts)


def test_a_statement_needs_no_id_and_may_end_in_an_unrecorded_year(tmp_path, caplog):
    expected = benefit(tmp_path)
    assert benefit(tmp_path, [*PAY, "Not yet recorded"], [*YEARS, 2025], None) == expected
    assert "Their years: 2025" in caplog.text


def test_a_no_break_space_makes_no_second_person(tmp_path):
    assert benefit(tmp_path, ids=["A\u00a017"] + ["A 17"] * 39) == benefit(tmp_path)


@pytest.mark.parametrize(
    "span",
    ["1975-1984", "1975/1984", "1975 - 1984", "1975-84", "before 1985", "pre-1985", "2001-05"],
)
def test_a_span_of_years_is_refused_at_its_line(tmp_path, span):
    with pytest.raises(InputError, match=r"line 2, column 'year'.*a row for each of its years"):
        benefit(tmp_path, years=[span, *YEARS[1:]])


@pytest.mark.parametrize("form", ["{0}/{2:02}", "{0}-{2:02}", "{0}-{1}", "{0}-12", "{0}-05-31"])
def test_a_tax_year_or_a_month_is_one_year(tmp_path, form):
    years = [form.format(year, year + 1, (year + 1) % 100) for year in YEARS]
    assert benefit(tmp_path, years=years) == benefit(tmp_path)


def test_a_side_tables_weight_counts_only_if_it_is_named(tmp_path, caplog):
    panel = small_panel(40)
    people = panel[["person_id"]].drop_duplicates().assign(weight=80)
    people.to_csv(tmp_path / "people.csv", index=False)
    study = study_of(tmp_path, panel, data={"background": "people.csv"})
    assert panel_of(study, tmp_path / "a").weight.isna().all()
    assert "'weight' is not used" in caplog.text
    named = study_of(tmp_path, data={"background": "people.csv", "columns": {"weight": "weight"}})
    assert (panel_of(named, tmp_path / "b").weight == 80).all()
    assert pipelines.check(named).taken["Survey weights"].endswith("people.csv, column 'weight'")


def test_events_are_read_in_their_usual_words(tmp_path):
    (tmp_path / "people.csv").write_text("person_id,deathYear\np00001,2001\np00002,\n")
    moves = "person_id,date,direction\np00003,2001-03-15,Emigration\np00004,1980,{}\n"
    (tmp_path / "moves.csv").write_text(moves.format("Invandring"), "utf-8")
    data = {"deaths": "people.csv", "migrations": "moves.csv"}
    taken = pipelines.check(study := study_of(tmp_path, small_panel(20), data=data)).taken
    assert [taken[name] for name in ("Deaths", "Emigrations", "Immigrations")] == ["1"] * 3
    (tmp_path / "moves.csv").write_text(moves.format("sideways"))
    with pytest.raises(InputError, match=r"line 3.*A direction is") as refusal:
        pipelines.check(study)
    assert "empty" not in str(refusal.value)


def test_a_draft_finds_birth_years_in_a_second_file(tmp_path):
    panel = small_panel(30)
    panel.drop(columns="birth_year").to_csv(tmp_path / "pay.csv", index=False)
    people = panel[["person_id", "birth_year"]].drop_duplicates()
    people.rename(columns={"birth_year": "birthYear"}).to_csv(tmp_path / "a.csv", index=False)
    text = pipelines.draft([tmp_path / "a.csv", tmp_path / "pay.csv"], tmp_path)
    (tmp_path / "study.toml").write_text(text)
    assert pipelines.check(tmp_path / "study.toml").rows == len(panel)


def test_what_windows_and_a_codebook_leave_in_a_folder_is_passed_over(tmp_path):
    for name in ("2001.csv", "desktop.ini", "Thumbs.db", ".~lock.2001.csv#", "a.lnk", "codes.pdf"):
        (tmp_path / name).write_text("x")
    assert find_files(tmp_path, ["."]) == [tmp_path / "2001.csv"]
