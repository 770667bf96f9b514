"""Price indices, life tables, cohort sizes and projections, held against the register."""

import numpy as np
import pandas as pd
import pytest

import pipelines
from pipelines import InputError
from saga_core.lives.mortality import LifeTable
from tests.helpers import study_of

YEARS, PAY, COHORT = range(2015, 2021), 400_000, 4
LEVELS = [100, 101, 103, 105, 107, 108]
AGES = range(111)


def study_with(folder, **settings):
    """One person in four has no earnings, and 1 and 2 are the codes of sex."""
    person, year = np.indices((30 * COHORT, len(YEARS))).reshape(2, -1)
    columns = {"person_id": person, "year": YEARS[0] + year, "birth_year": 1966 + person // COHORT}
    panel = pd.DataFrame(columns).assign(earnings=PAY * (person % 4 > 0), sex=1 + person % 2)
    return study_of(folder, panel, **settings)


def checked(folder, text, section, key, **settings):
    (folder / "side.csv").write_bytes(text.encode("cp1252"))
    return pipelines.check(study_with(folder, **{section: {key: "side.csv"}}, **settings))


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def yearly(header, levels, form="{},{}"):
    return lines(header, map(form.format, YEARS, levels))


MONTHLY = [
    f"{year}-{month:02}-01,{level + (month - 6.5) / 10}"
    for year, level in zip(YEARS, LEVELS, strict=True)
    for month in range(1, 13)
]


@pytest.mark.parametrize(
    "text",
    [
        yearly("observation_date,CPIAUCNS", LEVELS, "{}-01-01,{}"),
        yearly("DATE,CPIAUCNS", LEVELS, "{}-01-01,{}") + "2021-01-01,.\n",
        yearly("observation_date\tCPIAUCNS\tnote", LEVELS, "{}-01-01\t{:.3f}\tfinal"),
        lines("observation_date,CPIAUCSL", [*MONTHLY, "2021-01-01,500"]),
    ],
)
def test_an_index_is_read_as_fred_publishes_it(tmp_path, text):
    result = checked(tmp_path, text, "prices", "index")
    mean = 0.75 * PAY * np.mean(LEVELS[-1] / np.array(LEVELS))
    assert (result.earnings_total / result.rows, result.warnings) == (pytest.approx(mean), [])


@pytest.mark.parametrize(
    ("levels", "fault"),
    [
        ([0.4, 1.0, 1.8, 2.0, 1.8, 0.5], "by 72% from 2019 to 2020.*not rates"),
        ([0.4, 1.0, -0.2, 2.0, 1.8, 0.5], "line 4.*not rates"),
        ([313, 316, 322, 100, 102, 103], "from 2017 to 2018.*changes its base"),
    ],
)
def test_rates_or_a_broken_series_are_no_index(tmp_path, levels, fault):
    with pytest.raises(InputError, match=fault):
        checked(tmp_path, yearly("year,index", levels), "prices", "index")


def test_rates_that_only_rise_get_a_warning(tmp_path):
    result = checked(tmp_path, yearly("year,cpi", [0.4, 1, 1.8, 2, 2.1, 2.2]), "prices", "index")
    assert "+150% in 2016" in result.warnings[-1]


def risk(age, is_woman=False):
    return round((2e-5 if is_woman else 3e-5) * 1.09**age, 6)


HMD = lines(
    "Utopia, Life tables (period 1x1), Total\n\n  Year   Age    mx    qx",
    (
        f"  {year}   {age}{'+' * (age == 110)}   0.5   {risk(age) * factor:.6f}"
        for year, factor in ((2019, 2), (2020, 1), (2023, 0.5))
        for age in AGES
    ),
)
SSA = lines("Period life tables\n,,o\nYear,x,q(x)", (f"2020,{age},{risk(age)}" for age in AGES))
SCB = lines(
    '"Livslängdstabell"\n\n"kön";"ålder";"Dödsrisker (promille) 2019";"Dödsrisker (promille) 2020"',
    (
        f'"{sex}";"{age}{"+" * (age == 110)} år";1;{1000 * risk(age, sex == "kvinnor"):.3f}'
        for sex in ("män", "kvinnor")
        for age in AGES
    ),
)
BY_SEX = lines(
    "Exact age,Male death probability,Female death probability",
    (f"{age},{risk(age)},{risk(age, True)}" for age in AGES),
)
MAN, WOMAN = risk(65), risk(65, True)


@pytest.mark.parametrize(
    ("text", "features", "expected"),
    [
        (HMD, [], [MAN, MAN]),
        (SSA, ["sex"], [MAN, MAN]),
        (SCB, ["sex"], [MAN, WOMAN]),
        (SCB, [], [(MAN + WOMAN) / 2] * 2),
        (BY_SEX, ["sex"], [MAN, WOMAN]),
    ],
    ids=["hmd", "ssa", "scb", "scb without sex", "a column for each sex"],
)
def test_a_life_table_is_read_as_it_is_published(tmp_path, text, features, expected):
    (tmp_path / "risks.txt").write_bytes(text.encode("cp1252"))
    settings = {"lifetime": {"life_table": "risks.txt"}, "features": {"categorical": features}}
    table = LifeTable(study_with(tmp_path, **settings), [65], 2020, tmp_path)
    assert table.risks_of(pd.DataFrame({"group_sex": ["1", "2"]}))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (
            lines("age,sex,qx", (f"{a},{s},0.001" for a in AGES for s in "AB")),
            "lacks a code of sex",
        ),
        (lines("age,qx", ["0,0.002", "1-4,0.001"]), "line 3 has no single year of age"),
        ("age,qx\n", "must give every age"),
        (lines("age,lx", ["0,100000"]), "Rename it in that file to 'death_risk'"),
    ],
)
def test_a_life_table_that_does_not_fit_is_refused_before_training(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        checked(tmp_path, text, "lifetime", "life_table", features={"categorical": ["sex"]})


def test_risks_in_percent_get_a_warning(tmp_path):
    text = lines("age,qx", (f"{age},{100 * risk(age)}" for age in range(65)))
    assert "in percent" in checked(tmp_path, text, "lifetime", "life_table").warnings[-1]


def test_cohort_sizes_must_be_on_the_registers_scale(tmp_path):
    def warnings(size, cohort="2001", **settings):
        (tmp_path / "sizes.csv").write_text(f"birth_year,persons\n{cohort},{size}\n2030,{size}\n")
        population = {"cohort_sizes": "sizes.csv", **settings}
        return pipelines.check(study_with(tmp_path, population=population)).warnings

    assert warnings(COHORT) == warnings(100_000, gross_up=25_000) == []
    assert "2 times as large" in warnings(2 * COHORT)[0]
    with pytest.raises(InputError, match=r"25,000 times as large.*gross_up"):
        warnings(100_000)
    with pytest.raises(InputError, match="a row for each of its years"):
        warnings(5 * COHORT, "2001-05")


@pytest.mark.parametrize(
    ("column", "target", "warning"),
    [
        ("mean_earnings", PAY, None),
        ("mean_earnings_of_employed", PAY, None),
        ("mean_earnings_per_person", 0.75 * PAY, None),
        (
            "mean_earnings",
            0.75 * PAY,
            "-25% from those of 2020. They are taken as a mean of the em",
        ),
        ("mean_earnings_per_person", PAY, "+33%"),
        ("employment", 0.6, "-15 points"),
    ],
)
def test_a_target_far_from_the_last_year_gets_a_warning(tmp_path, column, target, warning):
    said = checked(tmp_path, f"year,{column}\n2021,{target}\n", "lifetime", "projections").warnings
    assert warning in said[0] if warning else said == []


def test_a_target_in_thousands_is_refused(tmp_path):
    with pytest.raises(InputError, match="not in thousands"):
        checked(tmp_path, "year,mean_earnings\n2025,452.3\n", "lifetime", "projections")


@pytest.mark.parametrize(
    ("currency", "unit", "side"),
    [("SEK", 1, None), ("SEK", 1 / 12, "below"), ("SEK", 100, "above"), ("USD", 0.1, None)],
)
def test_earnings_far_from_a_years_pay_get_a_warning(tmp_path, currency, unit, side):
    study = study_with(tmp_path, data={"currency": currency, "unit": unit})
    warnings = pipelines.check(study).warnings
    assert [f"far {side} a usual year's pay" in each for each in warnings] == [True] * bool(side)


def test_a_life_table_with_a_column_for_each_sex_is_told_its_names(tmp_path):
    rows = [f"{age},0.002,0.001" for age in AGES]
    with pytest.raises(InputError, match="qx_men and qx_women"):
        checked(tmp_path, lines("age,men,women", rows), "lifetime", "life_table")
    found = checked(tmp_path, lines("age,qx_men,qx_women", rows), "lifetime", "life_table")
    assert "men 0.002, women 0.001" in found.taken["Life table"]


def test_weights_that_look_like_bodies_get_a_warning(tmp_path):
    study = study_with(tmp_path)
    panel = pd.read_csv(tmp_path / "panel.csv")
    panel.assign(weight=55 + panel.person_id % 41).to_csv(tmp_path / "panel.csv", index=False)
    assert "kilograms" in pipelines.check(study).warnings[0]


@pytest.mark.slow
def test_each_mean_is_met_in_its_own_sense_and_a_doubt_reaches_the_report(tmp_path):
    settings = {"models": {"use": ["ar1"], "seeds": 1}, "export": {"noise": False}}
    settings |= {"population": {"until": 2024}, "lifetime": {"projections": "targets.csv"}}
    study_with(tmp_path)
    panel = pd.read_csv(tmp_path / "panel.csv")
    panel.earnings *= np.random.default_rng(0).lognormal(0, 0.1, len(panel))
    (tmp_path / "targets.csv").write_text(
        "year,employment,mean_earnings_per_person,mean_earnings_of_employed\n"
        "2021,0.75,300000,\n2022,0.75,,300000\n"
    )
    out = pipelines.run(study_of(tmp_path, panel, **settings), tmp_path / "out").out
    years = pd.read_csv(out / "export/tables/population_years.csv", index_col="year")
    assert years.mean_earnings_per_person[2021] == pytest.approx(300_000, rel=0.01)
    assert years.mean_earnings_of_employed[2022] == pytest.approx(300_000, rel=0.01)
    assert "earnings of 2022 are -2" in (out / "export/report.html").read_text("utf-8")
