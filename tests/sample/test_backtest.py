import numpy as np
import pandas as pd
import pytest

from saga_core.sample.shards import open_sample
from saga_core.support.storage import read_json
from tests.helpers import FEATURES, build, small_panel, study_of

AS_OF = 1993


def backtest(folder, panel, moves):
    folder.mkdir()
    (folder / "moves.csv").write_text("person_id,year,direction\n" + moves)
    study = study_of(
        folder,
        panel,
        data={"migrations": "moves.csv"},
        features=FEATURES,
        prices={"index": "se_kpi"},
        split={"as_of": AS_OF},
        models={"use": ["saga", "ar1", "gkos", "gbt", "ff"], "seeds": 1},
        training={"steps": 5},
        gkos={"starts": 1, "steps": 1},
        gbt={"horizons": [2], "rounds": 5},
        calibration={"min_scores": 10},
    )
    return build(study, folder, "evaluation/saga")


@pytest.mark.slow
def test_changing_later_data_changes_nothing_that_is_fitted(tmp_path):
    panel = small_panel()
    later = panel.year > AS_OF
    altered = panel.assign(
        earnings=panel.earnings * (1 + 4 * later), hours=panel.hours + 500 * later
    )
    altered.loc[later, "sector"] = "new"
    newcomers = altered[later].assign(person_id="new" + altered.person_id, year=altered.year + 6)
    altered = pd.concat([altered[~later | (altered.index % 5 > 0)], newcomers])
    first = backtest(tmp_path / "first", panel, "")
    second = backtest(tmp_path / "second", altered, "p00003,1994,out\np00004,1995,out\n")

    for model in ("saga", "ar1", "gkos", "gbt", "ff"):
        fits = [read_json(run.asset(f"training/{model}") / "model.json") for run in (first, second)]
        assert fits[0]["identity"] == fits[1]["identity"]
        tables = [
            run.asset(f"calibration/{model}") / "calibration.parquet" for run in (first, second)
        ]
        pd.testing.assert_frame_equal(*map(pd.read_parquet, tables))

    scores, other = (
        pd.read_parquet(run.asset("evaluation/saga") / "scores.parquet") for run in (first, second)
    )
    assert scores.year.min() == AS_OF + 1
    assert other.crps.mean() > scores.crps.mean()
    train = open_sample(first).shard("train", 0)
    assert np.max(train.years[train.observed]) == AS_OF
