"""The two promises, for every release that freeze.py has left in a folder beside this file."""

import copy
import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipelines
from pipelines.assets.graph import steps_of
from pipelines.assets.refits import verdict_of
from pipelines.assets.stored import NOISE
from pipelines.tracking.store import Tracking
from saga_core.population.groupings import DECILE
from saga_core.study.file import changed
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in
from tests.helpers import hashes, saga, served
from tests.release import freeze, names

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/names.json"))
LATEST = Path(__file__).with_name("3e46d9b")
EARLIER = [folder for folder in RELEASES if folder != LATEST]
with_a_population = pytest.mark.parametrize(
    "release",
    [folder for folder in RELEASES if folder.name != "809f999"],
    ids=lambda folder: folder.name,
)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def released(release):
    return json.loads((release / "names.json").read_text())


@pytest.fixture
def work(release, tmp_path):
    with tarfile.open(release / "study.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "study"


def accept_if_held(out):
    """The second release held its last delivery for review. The first could not."""
    if verdict_of(Layout(out), 2017)["held"]:
        assert saga("accept", out) == 0


def same_draws(then, now, amounts):
    """Another processor rounds float32 differently, which now and then tips a draw over an edge."""
    labels = then.columns.difference(amounts)
    pd.testing.assert_frame_equal(now[labels].convert_dtypes(), then[labels].convert_dtypes())
    is_same = np.isclose(now[amounts], then[amounts], rtol=1e-3, atol=1, equal_nan=True)
    return pd.Series(is_same.all(axis=1))


def unchanged_part(table):
    """Less what CHANGELOG.md lists as corrected, and what the processor decides.

    A life that is itself a decile's edge falls on either side as it rounds, so deciles are pooled.
    """
    table = table.drop(columns=table.filter(regex="(^|_)(low|high)$|^static_ageing"))
    # The backtest now starts a reform at once, and a sum over years is judged as a whole.
    if "horizon" in table or "present_value" in table:
        table = table.drop(columns=["largest_part", "second_part"])
    if "grouping" not in table or not (is_decile := table.grouping == DECILE).any():
        return table
    pooled = table[is_decile].groupby("model", as_index=False).persons.sum()
    return pd.concat([table[~is_decile], pooled], ignore_index=True)


def test_the_fixture_holds_no_path_of_the_machine_that_made_it(work):
    paths = re.compile(rb"/(?:tmp|home|root|work|Users)/")
    assert [name for name, file in files_in(work).items() if paths.search(file.read_bytes())] == []


def test_every_released_name_is_still_there(released, work):
    del released["tables"]
    # As CHANGELOG.md says, a shipped scheme's pensions now last as its country's life table does.
    corrected = {" > settings > study > pension.death_age > default has changed"}
    assert set(names.broken(released, freeze.public_names(work))) <= corrected


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        (lambda now: now["commands"].pop("audit"), True),
        (lambda now: now["commands"]["forecast"].pop("--sums"), True),
        (lambda now: now["commands"]["run"]["--until"]["choices"].remove("tax"), True),
        (lambda now: now["settings"]["study"].pop("gbt.rounds"), True),
        (lambda now: now["python"]["run"]["out"].update(position=0), True),
        (lambda now: now["python"]["run"].update(more={"required": True}), True),
        (lambda now: now["assets"].remove("training/gkos"), True),
        (lambda now: now["tables"]["tax"].remove("value"), True),
        (lambda now: now["python"]["run"].update(more={"required": False}), False),
        (lambda now: now["commands"]["run"]["--out"].update(required=False), False),
        (lambda now: now["tables"]["tax"].append("more"), False),
    ],
)
def test_a_removal_fails_and_an_addition_passes(released, change, is_break):
    current = copy.deepcopy(released)
    change(current)
    assert bool(names.broken(released, current)) == is_break


@pytest.mark.slow
def test_stored_models_give_the_same_forecasts_and_intervals(work):
    then, now = pd.read_parquet(work / "forecasts.parquet"), freeze.forecasts(work)
    is_same = same_draws(then, now, ["earnings", "lower", "upper"])
    assert is_same.groupby([then.model, then.table]).mean().min() > 0.97


@with_a_population
def test_stored_models_complete_the_same_lives(work):
    then, now = pd.read_parquet(work / "completed.parquet"), freeze.completed_lives(work)
    assert same_draws(then, now, ["earnings"]).groupby(then.model).mean().min() > 0.9


@with_a_population
def test_stored_lives_read_the_same(work):
    then = pd.read_parquet(work / "lives.parquet")
    assert "entrant" in set(then.kind)
    pd.testing.assert_frame_equal(freeze.stored_lives(work), then, rtol=1e-9)


@with_a_population
def test_shipped_law_gives_the_same_tax_and_pensions(release, work):
    """Sweden's scheme has been corrected since. As it was released, it stands for a user's own."""
    then = json.loads((work / "calculations.json").read_text())
    now = freeze.calculations(work, swedish_scheme=release / "se_public.toml")
    assert json.loads(json.dumps(now)) == then


@with_a_population
def test_swedens_scheme_differs_only_in_what_was_corrected(work):
    then = json.loads((work / "calculations.json").read_text())["se_public None"]
    now = pipelines.pension(
        freeze.careers(work), "se_public", 67, inflation=0.02, real_wage_growth=0.01
    )
    differing = {
        key for old, new in zip(then, now, strict=True) for key in old if old[key] != new[key]
    }
    assert differing <= {"premium_pension", "guarantee_pension", "monthly_benefit"}


@with_a_population
def test_a_changed_default_is_a_break(released):
    current = copy.deepcopy(released)
    current["settings"]["study"]["pension.death_age"]["default"] = "90"
    assert names.broken(released, current) == [
        " > settings > study > pension.death_age > default has changed"
    ]


@pytest.mark.slow
@with_a_population
def test_stored_lives_give_the_same_tax_and_pensions(release, work):
    layout = Layout(work / "out", {NOISE: work / "noise", "tax/budget": work / "again/tax/budget"})
    (work / "panel_2017.csv").unlink()  # it came after the main run
    # Without the noise and the merging of small groups, which came later.
    rules = {"export": {"noise": False, "min_persons": 1}}
    rules["pension"] = {"scheme": str(release / "se_public.toml")}  # before its corrections
    study, compared = changed(pipelines.load_study(work / "study.toml"), rules), set()
    for step in steps_of(study, layout):
        if step.key == NOISE:
            step.build(step.given, layout.asset(NOISE))
        if step.stage in ("tax", "pension") or step.key.endswith(("statistics", "backtest")):
            (again := work / "again" / step.key).mkdir(parents=True)
            step.build(step.given, again)
            for file in Layout(layout.root).asset(step.key).glob("*.parquet"):
                then, now = pd.read_parquet(file), pd.read_parquet(again / file.name)
                then, now = map(unchanged_part, (then, now))
                pd.testing.assert_frame_equal(
                    now[then.columns], then, check_dtype=False, rtol=1e-6, obj=str(file)
                )
                compared.add(step.stage)
    assert compared >= {"tax", "pension", "population", "lifetime"}


def test_a_stored_folder_passes_its_audit_and_rolls_back(work):
    out = work / "out"
    for folder in (out, work / "tasks", *out.glob("private/vintages/*")):
        assert pipelines.audit(folder).faults == []
    accept_if_held(out)
    assert pipelines.status(out, work / "study.toml").champion == 2017
    assert pipelines.rollback(out) == 2016
    client = Tracking(out=str(out), experiment="frozen").client()
    assert client.get_model_version_by_alias("frozen.saga", "champion").tags["vintage"] == "2016"


def test_the_audit_of_a_folder_covers_its_vintages(work):
    out, vintages = work / "out", work / "out/private/vintages"
    kept = hashes(vintages)
    assert list(pipelines.audit(out).vintages) == ["2016", "2017"]
    assert hashes(vintages) == kept
    (vintages / "2016/export/tables/tax.csv").write_text("forged")
    shutil.rmtree(vintages / "2017/export")
    faults = pipelines.audit(out).faults
    assert "Vintage 2016: export/tables/tax.csv was altered." in faults
    assert "Vintage 2017: export/report.html was removed." in faults
    assert not pipelines.audit(out, vintages / "2016/export/tables/tax.csv").passed


def test_status_warns_that_training_is_due_after_an_upgrade(work, capsys):
    (work / "panel_2017.csv").unlink()  # it came after the main run
    assert saga("status", work / "out", "--study", work / "study.toml") == 0
    assert "Training is due for saga, saga_paper" in capsys.readouterr().out
    for asset in pipelines.status(work / "out", work / "study.toml").assets:
        others = [reason for reason in asset.reasons if "pension.death_age" not in reason.text]
        assert {reason.kind for reason in others} <= {"code", "upstream", "new", "input"}
        assert asset.seconds is None or "code" in [reason.kind for reason in asset.reasons]


@pytest.mark.slow
@with_a_population
def test_released_models_can_be_kept_also_after_an_interrupted_run(work, monkeypatch):
    (work / "panel_2017.csv").unlink()
    study, out = work / "study.toml", work / "out"
    before = hashes(out / "private/training")
    pipelines.run(study, out, until="sample")
    assert len(pipelines.keep(out)) == len(list(out.glob("private/training/*")))
    monkeypatch.setattr("torch.Tensor.backward", None)  # so that any training would fail
    pipelines.run(study, out, until="training")
    after = hashes(out / "private/training")
    assert {Path(name).name for name in before if after[name] != before[name]} == {"asset.json"}


@pytest.mark.slow
def test_a_stored_folder_opens_in_the_ui(work, page):
    with served(work / "out") as (_, dagster, mlflow):
        page.set_default_timeout(90_000)
        page.goto(f"{dagster}/runs")
        page.get_by_text("Success", exact=True).first.wait_for()
        page.goto(f"{dagster}/assets/evaluation/saga")
        page.get_by_text("coverage_90").first.wait_for()
        page.goto(f"{mlflow}/#/models/frozen.saga")
        page.get_by_text("vintage-2016").first.wait_for()


def assert_it_takes_another_refit(work):
    study, out = work / "study.toml", work / "out"
    accept_if_held(out)
    kept = {folder: hashes(folder) for folder in out.glob("private/vintages/*")}
    shutil.move(work / "later/panel_2018.csv", work)
    result = pipelines.refit(study, out)
    assert (result.year, result.champion) == (2018, 2018)
    assert pd.read_csv(result.report.parent / "tables/monitoring.csv").vintage.tolist() == [2017]
    assert pipelines.audit(out / "private/vintages/2018").passed
    assert {folder: hashes(folder) for folder in kept} == kept


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.parametrize("release", EARLIER, ids=lambda folder: folder.name)
@pytest.mark.exhaustive
def test_an_earlier_folder_takes_another_refit(work):
    assert_it_takes_another_refit(work)


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.parametrize("release", [LATEST], ids=lambda folder: folder.name)
def test_the_latest_folder_takes_another_refit_and_exports_every_released_table(work):
    study, out = work / "study.toml", work / "out"
    released_vintages = list(out.glob("private/vintages/*"))
    assert_it_takes_another_refit(work)
    for year in (2017, 2018):  # which studies can run depends on the years
        (work / f"panel_{year}.csv").unlink()
    study.write_text(study.read_text().replace(json.dumps(freeze.MODELS), '["saga", "gkos"]'))
    pipelines.run_studies(study, out, freeze.EXPERIMENTS)
    freeze.run_tasks(work)
    for folder in released_vintages:
        shutil.rmtree(folder)
    today = names.tables(work)
    for each in RELEASES:
        assert names.broken(json.loads((each / "names.json").read_text())["tables"], today) == []
