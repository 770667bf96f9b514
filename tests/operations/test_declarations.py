"""A step's result can depend on nothing but what its fingerprint holds."""

import pickle
from functools import partial
from pathlib import Path

import grimp
import pytest

from pipelines.assets import judging
from pipelines.assets.experiments import experiment_steps
from pipelines.assets.graph import steps_of, task_steps
from pipelines.building import source
from pipelines.building.step import declared
from saga_core.forecasters.catalog import CATALOG
from saga_core.study.file import make_study
from saga_core.support.layout import Layout
from saga_core.support.settings import Section, UndeclaredSettingError
from saga_core.tasks.settings import Tasks
from tests.helpers import ROOT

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


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph("saga_core", "pipelines", cache_dir=None)
    by_name = {  # modules that are imported by their names
        "saga_core.forecasters.catalog": graph.find_descendants("saga_core.forecasters"),
        "pipelines.assets.tasks": graph.find_descendants("saga_core.tasks"),
    }
    for importer, modules in by_name.items():
        for module in modules - {importer}:
            graph.add_import(importer=importer, imported=module)
    # These keep the records and draw the UI's pictures. They put nothing in an asset.
    for module in ("pipelines.assets.previews", *graph.find_descendants("pipelines.building")):
        graph.remove_module(module)
    return graph


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.key)
def test_the_declared_source_is_what_the_build_imports(imports, step):
    reached = imports.find_upstream_modules(step.module) | {step.module}
    packages = {name.split(".")[1] for name in reached if name.startswith("saga_core.")}
    modules = {name for name in reached if name.startswith("pipelines.assets.")}
    assert packages | {*source.SHARED_PACKAGES} == {*step.code, *source.SHARED_PACKAGES}
    assert modules <= {step.module, *step.modules, *source.SHARED_MODULES}


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.key)
def test_a_build_has_no_other_way_to_the_settings(step):
    build = step.build if isinstance(step.build, partial) else partial(step.build)
    assert build.func.__closure__ is None
    assert not any(isinstance(own, Section) for own in (*build.args, *build.keywords.values()))


def test_every_query_is_run_by_a_package_that_hashes_it():
    queries = {file: f'"{file.parent.name}/{file.stem}' for file in ROOT.glob("sql/**/*.sql")}
    assert queries
    for file, name in queries.items():
        own = [*file.parent.iterdir(), *(ROOT / "saga_core" / file.parent.name).rglob("*.py")]
        assert any(name in user.read_text("utf-8") for user in own), file


def test_an_undeclared_setting_is_gone_also_in_a_worker():
    given = pickle.loads(pickle.dumps(declared(STUDY, "seed", "models.size", "tax")))
    assert (given.seed, given.models.size, given.tax) == (STUDY.seed, "default", STUDY.tax)
    for read in (lambda: given.sample, lambda: given.models.members):
        with pytest.raises(UndeclaredSettingError):
            read()
    assert not {"sample.window", "models.seeds"} & set(given.flat())


def test_a_query_or_a_module_changes_the_versions_of_the_steps_that_reach_it(monkeypatch):
    def versions():
        source._package_hash.cache_clear()
        return {step.key: step.code_version for step in STEPS}

    def changed_by(name):
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_text", lambda f, *a: read(f, *a) + "#" * f.match(name))
            after = versions()
        return {key for key in after if after[key] != before[key]}

    read, before = Path.read_text, versions()
    assert changed_by("report/templates/report.html") == {"export/report", "tasks/export"}
    stale = changed_by("sql/sample/splits.sql")
    assert "training/saga" in stale
    assert "register/rows" not in stale
    assert versions() == before
