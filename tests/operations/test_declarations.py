"""A step's result can depend on nothing but what its fingerprint holds."""

import inspect
import pickle
import shutil
import subprocess
import sys
import traceback
from functools import partial
from pathlib import Path

import pytest

from pipelines.assets import judging
from pipelines.assets.experiments import experiment_steps
from pipelines.assets.graph import steps_of, task_steps
from pipelines.building.staleness import leading_to
from pipelines.building.step import declared
from saga_core.forecasters.catalog import CATALOG
from saga_core.study.file import make_study
from saga_core.support import source
from saga_core.support.database import recording_sql
from saga_core.support.layout import Layout
from saga_core.support.settings import Section, UndeclaredSettingError
from saga_core.tasks.settings import Tasks
from tests.helpers import FEATURES, ROOT, small_panel, study_of
from tests.operations.edits import edited, new_network

STUDY = make_study(
    {
        "data": {"synthetic_persons": 100},
        "models": {"use": list(CATALOG)},
        "lifetime": {"projections": "outlook.csv"},
        "tax": {"schedule": "se2022", "reforms": ["top_tax"]},
        "pension": {"scheme": "se_public", "reforms": ["se_higher_guarantee"]},
        "export": {"privacy_tests": True},
    },
    Path(),
)
LAYOUT = Layout(Path("nowhere"))
STEPS = [
    *steps_of(STUDY, LAYOUT, judging.step(STUDY, LAYOUT, 2022)),
    experiment_steps(STUDY, LAYOUT)[0],
    *task_steps(Tasks(), LAYOUT).values(),
]


COSTLY = {
    step.key
    for step in STEPS
    if step.stage in ("register", "sample", "training", "calibration", "lifetime", "population")
    and not step.key.endswith(("statistics", "backtest", "drift"))
}


def outdated_by(edit):
    before = {step.key: step.code_version for step in STEPS}
    with edit:
        return {step.key for step in STEPS if step.code_version != before[step.key]}


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.key)
def test_a_build_has_no_other_way_to_the_settings(step):
    build = step.build if isinstance(step.build, partial) else partial(step.build)
    assert build.func.__closure__ is None
    assert not any(
        isinstance(argument, Section) for argument in (*build.args, *build.keywords.values())
    )


def test_an_undeclared_setting_is_gone_also_in_a_worker():
    given = pickle.loads(pickle.dumps(declared(STUDY, "seed", "models.size", "tax")))
    assert (given.seed, given.models.size, given.tax) == (STUDY.seed, "default", STUDY.tax)
    for read in (lambda: given.sample, lambda: given.models.members):
        with pytest.raises(UndeclaredSettingError):
            read()
    assert not {"sample.window", "models.seeds"} & set(given.flat())


@pytest.mark.parametrize(
    ("file", "old", "new", "outdated"),
    [
        ("saga_core/report/templates/report.html", "{% ", "{%  ", "export/report"),
        ("saga_core/disclosure/rounding.py", "    return ", "    return 1, ", "export/report"),
        ("saga_core/disclosure/gate.py", "    return ", "    return 1, ", "export/report"),
        ("saga_core/policy/tax/calculator.py", "    return ", "    return 1, ", "tax/population"),
        ("saga_core/policy/shipped/schedules/se.toml", "= 0.2 ", "= 0.3 ", "tax/population"),
        ("saga_core/policy/pension/kinds/best_years.toml", "= 1_200", "= 1", "pension/statistics"),
        ("saga_core/policy/pension/best_years.py", "return ", "return 1, ", "pension/statistics"),
    ],
)
def test_an_edit_downstream_leaves_training_and_the_lives_current(file, old, new, outdated):
    due = outdated_by(edited(file, old, new))
    assert outdated in due
    assert not due & COSTLY


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("saga_core/study/lives.py", "Everyone's whole life", "All the lives"),
        ("saga_core/nn/transformer.py", "\nclass ", "\n# A remark.\nclass "),
        ("sql/sample/splits.sql", "-- ", "-- Reworded: "),
    ],
)
def test_a_comment_or_a_docstring_outdates_nothing(file, old, new):
    assert outdated_by(edited(file, old, new)) == set()


def test_a_new_setting_of_another_section_leaves_training_and_the_lives_current():
    edit = edited(
        "saga_core/study/lives.py", "class Tax(Section):", "class Tax(Section):\n    more: int = 1"
    )
    assert not outdated_by(edit) & COSTLY


@pytest.mark.slow
def test_an_edit_to_the_network_or_its_sample_outdates_training():
    due = outdated_by(new_network())
    assert {"training/saga", "training/completion_saga"} <= due
    assert not due & {"register/rows", "sample/histories", "training/gbt", "training/ar1"}
    assert "sample/persons" in outdated_by(edited("sql/sample/splits.sql", "CASE", "CASE "))


def _functions_run_by(work):
    """The code of each function of SAGA's that is called meanwhile."""
    called, folders = set(), tuple(str(ROOT / package) for package in ("saga_core", "pipelines"))

    def note(frame, event, _):
        if event == "call" and frame.f_code.co_filename.startswith(folders):
            callers = (each for each, _ in traceback.walk_stack(frame))
            if not any("AFFECTS_RESULTS" in each.f_globals for each in callers):
                called.add(frame.f_code)

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return [
        code
        for code in called
        if code.co_filename.endswith(".py") and code.co_flags & inspect.CO_OPTIMIZED
    ]


@pytest.mark.slow
@pytest.mark.exhaustive
def test_all_that_a_build_runs_counts_in_its_version(tmp_path):
    """The versions come from reading the source. Here a profiler says what really runs."""
    study = study_of(
        tmp_path,
        small_panel(250),
        features=FEATURES,
        models={"use": ["saga", "gkos", "ar1", "gbt", "lstm"], "seeds": 1},
        training={"steps": 3},
        gkos={"starts": 1, "steps": 1},
        gbt={"horizons": [1], "rounds": 2},
        tax={"schedule": "se2022", "exchange_rate": 1, "reforms": ["top_tax"]},
        pension={"scheme": "us_social_security", "exchange_rate": 0.1},
    )
    layout, missed = Layout(tmp_path / "out"), {}
    for step in (steps := steps_of(study, layout)):
        (folder := layout.asset(step.key)).mkdir(parents=True)
        with recording_sql() as queries:
            called = _functions_run_by(partial(step.build, step.given, folder))
        roots = (root for each in leading_to(step.key, steps) for root in each.entry_points)
        definitions = source.reached(roots)  # a new version upstream makes it due as well
        counted = {(each.module, each.name) for each in definitions}
        for code in called:
            file = Path(code.co_filename)
            module = ".".join(file.relative_to(ROOT).with_suffix("").parts)
            module, name = module.removesuffix(".__init__"), code.co_qualname.partition(".")[0]
            if (module, name) not in counted and not name.startswith("<"):
                missed.setdefault(f"{module}.{name}", []).append(step.key)
        files = {file.stem for each in definitions for file in source.files_named_by(each)}
        checks = {"contract_rows", "rows_by_year"}  # they only refuse
        assert {Path(name).stem for name in queries} <= files | checks, step.key
    missed.pop("saga_core.support.settings.distinct", None)  # a validator, which only refuses
    assert not missed, "\n".join(missed)


@pytest.mark.slow
def test_compiled_code_follows_an_edit_to_what_it_calls_in_another_file(tmp_path):
    package = shutil.copytree(ROOT / "saga_core", tmp_path / "saga_core")
    header = "from saga_core.nn.runtime.compiled import compiled\n"
    (package / "outer.py").write_text(
        f"{header}from saga_core.inner import inner\n@compiled\ndef outer(): return inner()\n"
    )
    script = "from saga_core.outer import outer; print(outer(), len(outer.stats.cache_hits))"

    def answer_and_cache_hits(number):
        (package / "inner.py").write_text(f"{header}@compiled\ndef inner(): return {number}\n")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [answer_and_cache_hits(n) for n in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
