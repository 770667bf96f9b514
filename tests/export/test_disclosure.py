import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from saga_core.disclosure.gate import primary_verdicts
from saga_core.disclosure.publishing import is_published, publish, write_manifest
from saga_core.disclosure.spreadsheets import without_formulas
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
    assert amounts.hidden == {"few_persons": 1, "dominance": 1, "p_percent": 0, "secondary": 1}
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


def test_the_primary_verdicts_are_those_of_acro(tmp_path):
    oracle = Path(sys.prefix) / "acro"
    if not oracle.exists() and not os.environ.get("CI"):
        pytest.skip("`make test` installs ACRO")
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
