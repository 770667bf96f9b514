"""`saga keep`: an upgrade need not cost a training."""

import json

import pytest

import pipelines
from pipelines.building import kept_models
from saga_core.support.layout import Layout
from tests.helpers import STUDY, hashes, saga
from tests.operations.edits import edited, new_network

pytestmark = pytest.mark.xdist_group("pipeline")


def weights(out):
    files = hashes(out / "private/training")
    return {name: files[name] for name in files if not name.endswith("asset.json")}


def due_fits(out):
    assets = pipelines.status(out).assets
    return [a.key for a in assets if a.key.startswith("training/") and a.reasons and not a.kept]


@pytest.mark.slow
def test_a_kept_model_is_not_fitted_again_and_the_audit_says_so(copy, capsys, monkeypatch):
    out, before = copy / "out", weights(copy / "out")
    fitted_by = json.loads((out / "private/training/saga/asset.json").read_text())["mlflow_run_id"]
    with new_network():
        assert saga("status", out) == 0
        assert "run `saga keep`" in capsys.readouterr().out
        assert saga("keep", out) == 0
        assert due_fits(out) == []
        with monkeypatch.context() as patch:
            patch.setattr("torch.Tensor.backward", None)  # so that any training would fail
            pipelines.run(copy / "study.toml", out)
        assert pipelines.status(out).up_to_date
        assert weights(out) == before
        capsys.readouterr()
        assert saga("audit", out) == 0
        assert "kept" in capsys.readouterr().out
        record = json.loads((out / "private/training/saga/asset.json").read_text())
        assert record["kept"]["mlflow_run_id"] == fitted_by

        assert pipelines.keep(out, ["saga"], undo=True)
        assert due_fits(out) == ["training/saga", "training/completion_saga"]


def test_the_choice_lapses_with_other_code_settings_or_data(copy):
    out = copy / "out"
    with new_network():
        assert pipelines.keep(out, "saga_paper") == ["training/saga_paper"]
        assert "training/saga_paper" not in due_fits(out)
        (copy / "study.toml").write_text(STUDY.replace("steps = 8", "steps = 9"))
        assert "training/saga_paper" in due_fits(out)
        with pytest.raises(pipelines.InputError, match=r"training\.steps has changed"):
            pipelines.keep(out)
        (copy / "study.toml").write_text(STUDY)
    with edited("saga_core/nn/transformer.py", "super().__init__()", "super().__init__(); 2 + 2"):
        assert "training/saga_paper" in due_fits(out)
        (copy / "panel.csv").write_text((copy / "panel.csv").read_text().rsplit("\n", 2)[0])
        with pytest.raises(pipelines.InputError, match=r"panel\.csv has changed"):
            pipelines.keep(out)


def test_an_unknown_model_gets_a_hint_and_a_current_one_needs_no_keeping(copy):
    with pytest.raises(pipelines.InputError, match="saga_paper"):
        pipelines.keep(copy / "out", ["saga_papr"])
    assert pipelines.keep(copy / "out") == []


@pytest.mark.slow
def test_a_model_is_not_kept_if_the_new_code_gives_it_other_rows(copy):
    out, before = copy / "out", weights(copy / "out")
    with new_network():
        pipelines.keep(out)
        layout = Layout(out)
        chosen = kept_models.choices(layout)
        for choice in chosen.values():
            choice["rows"]["digest"][0] += 1  # as if the fit had seen one more row
        kept_models.save_choices(layout, chosen)
        with pytest.raises(pipelines.InputError, match="other rows or splits"):
            pipelines.run(copy / "study.toml", out, until="training")
    assert weights(out) == before
