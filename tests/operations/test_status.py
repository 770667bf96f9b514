"""`saga status` says what `saga run` would do."""

import json

import pytest

import pipelines
from tests.helpers import STUDY, hashes, saga
from tests.operations.edits import edited

pytestmark = pytest.mark.xdist_group("pipeline")


def kinds(folder):
    assets = pipelines.status(folder / "out", folder / "study.toml").assets
    return {
        asset.key: {reason.kind for reason in asset.reasons} for asset in assets if asset.reasons
    }


def test_a_finished_folder_is_up_to_date(finished, capsys):
    assert saga("status", finished / "out") == 0
    assert "Everything is up to date." in capsys.readouterr().out
    assert saga("status", finished / "out", "--json") == 0
    assert json.loads(capsys.readouterr().out)["up_to_date"] is True
    assert saga("status", finished) == 2


@pytest.mark.slow
def test_a_changed_setting_is_named_and_a_run_rebuilds_just_that(copy, capsys):
    (copy / "study.toml").write_text(STUDY.replace("paths = 40", "paths = 20"))
    before = hashes(copy / "out/private/calibration")
    assert saga("status", copy / "out") == 0
    said = capsys.readouterr().out
    assert "the setting calibration.paths has changed from 40 to 20" in said
    assert "Training is due" not in said
    assert hashes(copy / "out/private/calibration") == before
    due = kinds(copy)
    assert (due["calibration/saga"], due["evaluation/saga"]) == ({"setting"}, {"upstream"})
    assert pipelines.run(copy / "study.toml", copy / "out").materialized == list(due)
    assert kinds(copy) == {}


def test_an_edited_input_is_named_with_the_training_that_follows(copy, capsys):
    (copy / "panel.csv").write_text((copy / "panel.csv").read_text().rsplit("\n", 2)[0])
    assert saga("status", copy / "out") == 0
    said = capsys.readouterr().out
    assert "the input panel.csv has changed" in said
    assert "Training is due for saga, saga_paper. That took" in said


def test_new_code_and_damage_are_told_apart(copy):
    (copy / "out/export/report.html").unlink()
    assert kinds(copy) == {"export/report": {"damage"}}
    with edited("saga_core/policy/tax/calculator.py", "    return ", "    return 1, "):
        due = kinds(copy)
    assert due["tax/statistics"] == {"code"}
    assert not any(key.startswith("training/") for key in due)
