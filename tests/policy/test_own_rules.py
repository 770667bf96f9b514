"""Users' own rules, and the student loan among the examples."""

import runpy

import numpy as np
import pandas as pd
import pytest

import pipelines
from saga_core.lives.lives import Feature
from saga_core.policy.own_rules import OwnRule
from tests.helpers import ROOT, saga
from tests.policy.steady import ALIVE, PERSONS

pytestmark = pytest.mark.xdist_group("steady")
LOAN = ROOT / "examples/student_loan/plan5.py"
GRANT = """from pathlib import Path
from pipelines import Flow, Rule
Path(__file__).with_name("ran").touch()

class Grant(Rule):
    flows = [Flow("old_age_grant", "regions", "person", is_taxable=True)]
    parameters = {"amount": 100}

    def apply(self, lives):
        return {"old_age_grant": lives.parameter("amount") * (lives.ages >= 60)}
"""


def with_rule(folder, text):
    (folder / "grant.py").write_text(text)
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("[budget]\n", '[budget]\nrules = ["grant.py"]\n'))
    return study


@pytest.mark.parametrize(
    ("salary", "total", "last_year", "unrecovered"),
    [
        (20_000, 21_581.81, 40, 0.7410),
        (30_000, 45_000, 32, 0.3195),
        (45_000, 45_000, 18, 0.1803),
        (70_000, 45_000, 10, 0.1036),
    ],
)
def test_the_student_loan_gives_the_worked_cases(salary, total, last_year, unrecovered):
    rule, since = OwnRule("plan5", LOAN), np.arange(-2, 63)[None, None]
    lives = pipelines.LifeYears(
        salary * 1.02 ** (since - 1.0) * (since < 43),
        2012 + since,
        np.array([1990]),
        since < 99,
        {"education": Feature(np.ones((1, 1, 1), int), ["tertiary"])},
        parameters=rule.law.over_the_years(),
    )
    flows = rule.apply(lives)
    paid = flows["loan_repayments"]
    assert (paid.sum(), since[paid > 0].max()) == pytest.approx((total, last_year))
    share = 1 - (paid / 1.02**since).sum() / flows["student_loans"].sum()
    assert share == pytest.approx(unrecovered, abs=1e-4)


def test_the_example_uses_public_names_only():
    names = runpy.run_path(str(LOAN))
    ours = {n for n in names if getattr(names[n], "__module__", "").startswith(("saga", "pipe"))}
    assert ours == {"Flow", "LifeYears", "Rule"} <= set(pipelines.__all__)


@pytest.mark.slow
def test_one_new_file_reaches_every_table_the_gate_and_the_report(steady_copy):
    folder, out = steady_copy, steady_copy / "out"
    (folder / "later.toml").write_text("parameters.grant.amount = { times = 2 }")
    done = pipelines.run(with_rule(folder, GRANT), out).materialized
    assert not [key for key in done if not key.startswith(("tax/", "pension/", "export/"))]
    grant = 100 * (5 * PERSONS + ALIVE.sum())
    for table, figure in (("budget", "amount"), ("reform_flows", "flow_change")):
        exact = {"budget": "budget", "reform_flows": "population_reform_later"}[table]
        rows = pd.read_parquet(out / f"private/tax/{exact}/flows.parquet").query("year == 2025")
        assert rows.set_index("flow")[figure]["old_age_grant"] == pytest.approx(-grant, rel=1e-3)
    raised = pd.read_parquet(out / "private/tax/population_reform_later/years.parquet")
    assert raised.revenue_change.iloc[-1] == pytest.approx(-0.7 * grant, rel=1e-3)
    for table in ("budget", "reform_flows", "lifetime_flows", "scenarios"):
        rows = pd.read_csv(out / f"export/tables/population_{table}.csv")
        assert rows.query("flow == 'old_age_grant' and not suppressed").blurred.tolist()[0]
    assert all(w in (out / "export/report.html").read_text() for w in ("Old age grant", "Regions"))

    (folder / "ran").unlink()
    audit = pipelines.audit(out)
    assert audit.passed
    assert any(e["path"].endswith("grant.py") for e in audit.assets["tax/budget"]["inputs"])
    (folder / "grant.py").write_text(GRANT.replace("100", "200"))
    assert not pipelines.audit(out).passed
    assert not pipelines.status(out).up_to_date
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "(lives.ages >= 60)",
            "int(str(lives.earnings.max()))",
            "line 10: ValueError. Its message",
        ),
        ("lives.ages", "lives.age", "line 10: LifeYears has no attribute 'age'"),
        ('r("amount")', 'r("amuont")', "line 10: There is no parameter 'amuont'. Did you mean"),
        ("(lives.ages >= 60)", "1 / (lives.ages - 60.0)", "line 9: apply gives NaN or infinity"),
        (
            'lives.parameter("amount") * (lives.ages >= 60)',
            "lives.born.ravel()",
            "line 9: apply must give 'old_age_grant' as",
        ),
        ("self, lives):", "self, lives)", "line 9: expected ':'"),
        ('"regions"', '"person"', "either the payer or the receiver"),
        ('"old_age_grant"', '"pensions"', "another flow is named pensions"),
    ],
)
def test_a_faulty_rule_is_told_by_its_line_and_without_values(steady_copy, capsys, old, new, said):
    with_rule(steady_copy, GRANT.replace(old, new))
    assert saga("compare", steady_copy / "out", steady_copy / "later.toml") == 2
    error = capsys.readouterr().err
    assert "grant.py" in error
    assert said in error
    assert "Traceback" not in error
    assert "invalid literal" not in error


@pytest.mark.parametrize("amount", ["100", "0"])
def test_a_rule_that_reads_other_years_must_say_so(steady_copy, amount):
    rule = GRANT.replace("(lives.ages >= 60)", "lives.earnings.cumsum(axis=2)")
    with_rule(steady_copy, rule.replace("100", amount))
    with pytest.raises(pipelines.InputError, match="rests_on_history=True"):
        pipelines.compare(steady_copy / "out", {"parameters": {"grant.amount": 1}})
