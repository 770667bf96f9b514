import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saga_core.disclosure.publishing import is_published, publish, write_manifest
from saga_core.disclosure.spreadsheets import without_formulas
from saga_core.disclosure.suppression import primary_verdicts
from saga_core.lives.evidence import Evidence
from saga_core.lives.totals import LIVES, Totals, table_of
from saga_core.population.ranges import REPLICATES
from saga_core.register.noise import NO_FACTORS
from saga_core.study.operations import Export
from saga_core.support.layout import Layout
from saga_core.support.weighted import Concentration
from tests.export.tables import through_the_gate


def by_group(rows, parts_of_total=None):
    figures = ["persons", "crps", "top_1_share", "tax_change"]
    return through_the_gate(rows, key=["group"], columns=figures, parts_of_total=parts_of_total)


def protected(persons, parts_of_total=None):
    rows = pd.DataFrame({"group": range(len(persons)), "persons": persons})
    rows["crps"] = np.where(rows.persons > 0, 1.5, np.nan)
    return by_group(rows, parts_of_total).rows


def test_a_small_cell_loses_every_figure_and_keeps_its_label():
    rows = protected([9, 10])
    assert rows.suppressed.tolist() == [True, False]
    assert rows.isna().to_numpy().tolist() == [[False, True, True, False], [False] * 4]


@given(st.lists(st.integers(0, 30), min_size=1, max_size=8))
def test_no_small_cell_follows_from_the_total(persons):
    rows = protected([*persons, 50], parts_of_total=())
    remainder = sum(persons) + 50 - rows.persons.sum()
    assert remainder == 0 or (remainder >= 10 and rows.suppressed.sum() >= 2)
    assert rows.suppressed.any() == any(0 < count < 10 for count in persons)


def test_a_top_share_of_less_than_one_person_is_no_empty_part():
    rows = pd.DataFrame({"group": [0, 1], "persons": [0, 50], "top_1_share": 0.1})
    assert by_group(rows.assign(largest_part=0.1, second_part=0.1), []).rows.suppressed[0]


def test_text_cannot_become_a_formula():
    texts = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =x", "\tx", "-12", "a=b"]
    safe = without_formulas(pd.DataFrame({"text": texts})).text.tolist()
    assert safe == ["'" + text for text in texts[:6]] + texts[6:]


def test_publishing_moves_a_users_own_files_aside(tmp_path):
    layout = Layout(tmp_path)
    source = layout.asset("export/report")
    source.mkdir(parents=True)
    (source / "report.html").write_text("report")
    write_manifest(source, {})
    publish(source, layout)
    (layout.export / "notes.txt").write_text("mine")
    assert not is_published(source, layout)
    publish(source, layout)
    assert is_published(source, layout)
    assert [file.read_text() for file in layout.private.glob("moved-*/*")] == ["mine"]


def test_two_tables_of_the_same_persons_hide_the_same_cover():
    rows = pd.DataFrame({"group": list("abcd"), "persons": [3, 20, 30, 40], "crps": 1.0})
    dominated = rows.assign(largest_part=[0, 0, 0.95, 0], second_part=0.0)
    plain, amounts = (by_group(table, []) for table in (rows, dominated))
    assert plain.rows.suppressed.tolist() == [True, True, False, False]
    assert amounts.rows.suppressed.tolist() == [True, True, True, False]
    assert [rule for rule, rows in amounts.hidden.items() if rows == 1] == [
        "few_persons",
        "dominance",
        "secondary",
    ]
    assert "largest_part" not in amounts.rows


def test_a_row_that_stands_elsewhere_is_no_cover():
    rows = pd.DataFrame({"group": list("abc"), "persons": [3, 20, 30]})
    table = by_group(rows.assign(known_elsewhere=[False, True, False]), [])
    assert table.rows.suppressed.tolist() == [True, False, True]


ACRO = """
import json, acro, pandas
rows, checker = pandas.read_csv("cells.csv"), acro.ACRO(suppress=False)
checker.crosstab(rows.cell, rows.cell * 0, values=rows.amount, aggfunc="sum")
with open("verdicts.json", "w") as file:
    json.dump(checker.results.get_index(0).sdc["cells"], file)
"""


@pytest.mark.slow
def test_the_primary_verdicts_are_those_of_acro(tmp_path):
    oracle = Path(sys.prefix) / "acro"
    if not oracle.exists() and not os.environ.get("CI"):
        pytest.skip("`make test-slow` installs ACRO")
    random, rows = np.random.default_rng(0), []
    cells = [
        random.lognormal(10, random.uniform(0.5, 4), random.integers(4, 30)) for _ in range(300)
    ]
    for amounts in cells:
        concentration = Concentration()
        for shard in np.array_split(amounts, 3):
            concentration.add(shard)
        rows.append((len(amounts), *concentration.parts()))
    ours = primary_verdicts(
        pd.DataFrame(rows, columns=["persons", *Concentration.COLUMNS]), Export()
    )
    table = pd.Series(cells, name="amount").explode().rename_axis("cell")
    table.to_csv(tmp_path / "cells.csv")
    environment = os.environ | {"PYTHONPATH": str(oracle)}
    subprocess.run([sys.executable, "-c", ACRO], cwd=tmp_path, env=environment, check=True)
    theirs = json.loads((tmp_path / "verdicts.json").read_text())
    names = {
        "few_persons": "MinimumThresholdCheck",
        "dominance": "NKCheck",
        "p_percent": "PPercentCheck",
    }
    for rule, name in names.items():
        assert 10 < ours[rule].sum() < 200
        assert np.flatnonzero(ours[rule]).tolist() == sorted(row for row, _ in theirs[name])


def test_a_change_that_is_plainly_zero_is_no_cover():
    rows = pd.DataFrame({"group": [1, 9, 10], "persons": [20, 30, 40], "tax_change": [0, 5, 900]})
    rows = rows.assign(largest_part=[0, 1, 0.1], second_part=0.0)
    assert by_group(rows, []).rows.suppressed.tolist() == [False, True, True]


def by_decile(persons, **amounts):
    """Lives of one path, through the aggregator and the gate."""
    count, decile = sum(persons), np.repeat(np.arange(len(persons)), persons)[:, None, None]
    everyone = SimpleNamespace(
        weights=np.ones(count),
        keys=np.arange(count, dtype=np.uint64),
        is_certain=np.zeros(count, bool),
        factors=NO_FACTORS,
        wage_case_factor=1,
    )
    totals = Totals(len(persons), REPLICATES, counts={"loses": LIVES})
    amounts = {name: np.reshape(values, (1, count, 1, 1)) * 1.0 for name, values in amounts.items()}
    totals.add(everyone, decile, np.ones((count, 1, 1), bool), amounts, checked=amounts)
    cells = [("decile", str(number)) for number in range(len(persons))]
    labels = {"group": [group for _, group in totals.merge_small_groups(cells, ["decile"], 10)]}
    figures = {"tax_change": totals.ratio("paid")[0], "loser_share": totals.ratio("loses")[0]}
    shares = totals.behind_shares({"loser_share": ("loses", LIVES)})
    return through_the_gate(
        table_of(labels, totals.evidence.columns(), **figures, **shares),
        key=["group"],
        columns=["persons", *figures],
        with_contributors=["loser_share"],
        parts_of_total=[],
    )


def first(counts, size=200):
    return np.concatenate([np.arange(size) < count for count in counts])


def test_a_mean_over_many_is_hidden_if_few_pay():
    table = by_decile([200] * 4, paid=first([0, 6, 40, 150]), loses=first([50] * 4))
    assert table.rows.suppressed.tolist() == [False, True, True, False]
    assert table.review["hidden_rows"] == [
        ("group 1", "few_contributors"),
        ("group 2", "secondary"),
    ]
    assert (table.review["smallest_cell"], table.review["smallest_row"]) == (50, "group 0")
    assert table.review["largest_dominance"] == pytest.approx(2 / 150)
    assert table.review["dominated_row"] == "group 3"


@pytest.mark.parametrize("losers", [1, 199])
def test_a_share_that_is_one_person_either_way_is_hidden_and_its_row_stays(losers):
    rows = by_decile([200] * 4, paid=first([200] * 4), loses=first([0, losers, 30, 90])).rows
    assert rows.loser_share.fillna(-1).tolist() == [0, -1, -1, 0.45]
    assert rows.tax_change.tolist() == [1] * 4


@pytest.mark.parametrize(
    ("persons", "groups"),
    [
        ([300, 3, 40], {"0": 300, "1 + 2": 43}),
        ([6, 300, 7], {"0 + 2": 13, "1": 300}),
        ([30, 10], {"0": 30, "1": 10}),
    ],
)
def test_a_small_group_shares_a_row_and_costs_no_other(persons, groups):
    paid = np.arange(sum(persons)) + 100
    rows = by_decile(persons, paid=paid, loses=0 * paid).rows
    assert dict(zip(rows.group, rows.persons, strict=True)) == groups
    assert (rows.persons * rows.tax_change).sum() == pytest.approx(paid.sum(), rel=1e-3)


def test_a_sum_over_years_is_judged_by_each_persons_part_of_the_sum():
    keys = np.tile(np.arange(50), 31)
    amounts = np.r_[1_000.0, np.zeros(49), np.full(30 * 50, 10.0)]  # one person has a year alone
    (row,) = Evidence.of_one_sum(keys, amounts).columns().to_dicts()
    assert (row["persons"], row["contributors"]) == (50, 50)
    assert row["largest_part"] == pytest.approx(1_300 / 16_000)
