"""The gate goes by what a column is declared to be, and never by its name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines.building.records import describe_outputs
from saga_core.report import grids
from saga_core.support import contracts
from saga_core.support.errors import ContractError
from saga_core.support.expectations import require_contract
from saga_core.support.storage import write_table
from tests.export.tables import through_the_gate

AMOUNT = {"role": "amount", "unit": "money"}
EVIDENCE = {"largest_part": 0.05, "second_part": 0.04}
# With the endings and words that once decided what a column was taken for.
names = st.builds(
    "{}{}".format,
    st.sampled_from(["loan", "years_at_max_rate", "min_wage", "share_sales", "tax_level"]),
    st.sampled_from(["", "_se", "_low", "_high", "_error", "_share", "_max", "_year"]),
)


def one_row(name, value, declared, **more):
    rows = pd.DataFrame([{"group": "a", "persons": 50, name: value, **more}])
    return through_the_gate(rows, key=["group"], columns=["persons", name], define={name: declared})


@given(names)
def test_an_undeclared_column_is_refused_without_its_value(name):
    rows = pd.DataFrame({"group": ["a"], "persons": 50, name: 1234567.89, **EVIDENCE})
    with pytest.raises(ContractError, match=f"its column {name} is not declared") as refusal:
        through_the_gate(rows, key=["group"], columns=["persons"])
    assert "1234567" not in str(refusal.value)


@given(names, st.sampled_from([1234567.89, 1234567]))
def test_an_amount_is_rounded_under_any_name_and_type(name, value):
    row = one_row(name, value, AMOUNT, **EVIDENCE).rows.iloc[0]
    assert (row.blurred, row[name]) == (True, 1_235_000)


@given(names, st.sampled_from(["amount", "ratio", "deviation"]))
def test_a_table_with_an_amount_is_exported_only_from_the_data_with_noise(name, role):
    declared = {"stored_in": "a/b/c.parquet", "columns": [name], "define": {name: {"role": role}}}
    table = contracts.result_contract("trial", title="", **declared)
    assert table.file_for_export(Path("a/b")) == Path("a/b/for_export/c.parquet")


@pytest.mark.parametrize("role", ["amount", "ratio", "deviation"])
@pytest.mark.parametrize("evidence", [{}, {"largest_part": 0.05}])
def test_an_amount_needs_evidence_on_dominance(role, evidence):
    with pytest.raises(ContractError, match="how much of them two persons have"):
        one_row("loan", 1234567.89, {"role": role}, **evidence)


@pytest.mark.parametrize("lacking", ["persons", *EVIDENCE])
def test_a_row_whose_evidence_is_empty_is_hidden(lacking):
    table = one_row("loan", 1234567.89, AMOUNT, **EVIDENCE | {lacking: np.nan})
    assert table.rows.suppressed[0]
    assert table.rows.loan.isna()[0]


@given(names)
def test_a_harmless_count_passes_under_any_name_and_prints_as_one(name):
    table = one_row(name, 1234, {"role": "count", "label": "Years"})
    assert table.rows[name][0] == 1234
    printed = grids.grid(table, name)
    assert (printed.header, printed.rows) == (["Years"], [["1,234"]])


def test_money_cannot_pass_as_a_share_or_as_a_range_of_nothing():
    with pytest.raises(ContractError, match="outside 0 to 1"):
        one_row("loan", 1234567.89, {"role": "share"})
    with pytest.raises(ContractError, match="belongs to debt, which it lacks"):
        one_row("loan", 1234567.89, {"role": "high", "of": "debt"})


def test_figures_need_their_persons():
    with pytest.raises(ContractError, match="does not count the persons"):
        through_the_gate(pd.DataFrame({"crps": [0.5]}), columns=["crps"])


def test_an_extreme_is_no_declared_statistic():
    rows = pd.DataFrame({"statistic": ["mean", "max"], "persons": 50, "value": 9.0, **EVIDENCE})
    with pytest.raises(ContractError, match="its statistic max is not declared"):
        through_the_gate(rows, key=["statistic"], columns=["persons", "value"], statistics=["mean"])


def test_the_glossary_defines_what_the_tables_use_and_no_more():
    results = [table for table in contracts.contracts().values() if table.is_result]
    used = {name: c for table in results for name, c in (table.columns | table.statistics).items()}
    assert set(contracts._glossary()) <= set(used)
    assert all(column.about and column.label for column in used.values())


def test_a_stored_table_of_results_is_held_to_its_contract(tmp_path):
    def check(**changes):
        rows = {"model": "ar1", "year": [2030, 2031], "persons": 50, "employment": 0.8}
        write_table(tmp_path / "years.parquet", pd.DataFrame(rows | changes))
        require_contract("population_years", tmp_path)

    check()
    for changes, cause in (
        ({"employment": 80.0}, "employment is below .* or above 1"),
        ({"year": [2030, 2030]}, "model, year is a duplicate"),
        ({"loan": 1.0}, "loan is not declared"),
    ):
        with pytest.raises(ContractError, match=cause):
            check(**changes)


def test_mlflow_keeps_no_copy_of_a_file_that_nobody_declared(tmp_path):
    rows = pd.DataFrame({"horizon": [1], "persons": 50, "crps": 0.5})
    write_table(tmp_path / "accuracy.parquet", rows)
    write_table(tmp_path / "coverage.parquet", rows.assign(persons=3))
    write_table(tmp_path / "seeds.parquet", rows.assign(lopnr=7))
    write_table(tmp_path / "loans.parquet", pd.DataFrame({"lopnr": [7], "debt": 1234567.89}))
    (tmp_path / "notes.json").write_text("{}")
    outputs = describe_outputs("evaluation/ar1", tmp_path, 10)
    assert [name for name in outputs if not outputs[name]["person_level"]] == ["accuracy.parquet"]
