"""What a run cannot finish is found before its training."""

import errno
import os
from types import SimpleNamespace

import pytest

import pipelines
from pipelines import InputError
from saga_core.preflight import resources
from saga_core.support.errors import without_data
from tests.helpers import FEATURES, small_panel, study_of


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(resources.shutil, "disk_usage", lambda _: SimpleNamespace(free=5e9))
    monkeypatch.setattr(resources, "_memory_here", lambda: 8e9)


def test_too_many_paths_are_estimated_and_refused(tmp_path, small_machine):
    usual = pipelines.check(study_of(tmp_path, small_panel(200)))
    study = study_of(tmp_path, population={"paths": 100_000})
    huge = pipelines.check(study)
    assert (len(usual.obstacles), len(huge.obstacles)) == (0, 2)
    assert huge.estimate["disk_gb"] > 200 * 100_000 * 45 * 8 / 1e9 > usual.estimate["disk_gb"]
    with pytest.raises(InputError, match=r"(?s)5\.0 GB free.*of memory"):
        pipelines.run(study, tmp_path / "out")
    assert not (tmp_path / "out/private/training").exists()


def test_a_check_says_that_a_run_would_have_too_few_persons(tmp_path):
    (obstacle,) = pipelines.check(study_of(tmp_path, small_panel(3))).obstacles
    assert "split has no person" in obstacle


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"population": {"value_year": 99_999}}, "value_year"),
        ({"population": {"value_year": 2200}}, "value_year lies over 100 years"),
        ({"population": {"until": 1990}}, "lies before 1999"),
        ({"budget": {"year": 2100}}, "budget year 2100"),
        ({"budget": {"scenarios": {"dip": {"wages": {"1990": -0.1}}}}}, "starts after 1999"),
        ({"pension": {"women": {"sex": "2"}}}, "no sex '2'"),
        ({"behaviour": {"groups": [{"where": {"sex": "women"}}]}}, "Did you mean 'woman'"),
        ({"network": {"heads": 5}}, "does not divide"),
    ],
)
def test_a_check_finds_what_a_late_stage_would_refuse(tmp_path, settings, fault):
    with pytest.raises(InputError, match=fault):
        pipelines.check(study_of(tmp_path, small_panel(30), features=FEATURES, **settings))


def test_real_amounts_of_one_year_reach_a_later_schedule(tmp_path):
    money = {"data": {"currency": "SEK"}, "prices": {"base_year": 2022}}
    study = study_of(tmp_path, small_panel(30), tax={"schedule": "se2025"}, **money)
    assert pipelines.check(study).money == "SEK in 2022 prices"


@pytest.mark.parametrize(("number", "advice"), [(errno.EFBIG, "-f"), (errno.EMFILE, "-n")])
@pytest.mark.parametrize("kind", [OSError, RuntimeError])  # as a library may wrap it
def test_a_limit_of_the_account_is_no_fault_in_saga(number, advice, kind):
    told = without_data(kind(number, os.strerror(number)), "out")
    assert isinstance(told, InputError)
    assert f"ulimit {advice}" in str(told)
