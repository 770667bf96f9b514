import numpy as np
import pandas as pd
import pytest

from saga_core.register.synthetic import write_synthetic_register
from saga_core.study.file import make_study
from saga_core.support.storage import files_in, read_json, sha256
from tests.helpers import panel_of

pytestmark = pytest.mark.xdist_group("synthetic")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("synthetic")


@pytest.fixture(scope="module")
def panel(out):
    return panel_of(make_study({"data": {"synthetic_persons": 4_000}}, out), out)


def test_it_has_the_shape_of_the_papers_register(panel, out):
    assert (panel.year.min(), panel.year.max()) == (1990, 2022)
    assert (panel.birth_year.min(), panel.birth_year.max()) == (1960, 1990)
    assert (panel.earnings_real == 0).mean() == pytest.approx(0.07, abs=0.01)
    features = panel.filter(regex="^(feature|money)_")
    assert features.shape[1] == 25
    assert (features.nunique() > 1).all()
    assert 0 < panel.feature_hours.isna().mean() < 0.2
    assert read_json(out / "private/register/rows/summary.json")["absent_features"] == []
    events = pd.concat(map(pd.read_parquet, out.glob("private/register/events/*.parquet")))
    assert set(events.event) == {"death", "emigration", "immigration"}
    assert (panel.groupby("person_id").year.diff() > 1).any()


def test_careers_depend_on_education_family_and_recessions(panel):
    prime = panel[(panel.year - panel.birth_year).between(28, 45)]
    by_education = prime.groupby("feature_education").earnings_real.median()
    assert by_education["long tertiary"] > 1.3 * by_education["compulsory"]
    women = prime[prime.feature_sex == "woman"]
    by_infant = women.groupby(women.feature_youngest_child_age == 0).earnings_real.median()
    assert by_infant[True] < 0.6 * by_infant[False]
    jobless = prime.groupby("year").feature_unemployment_days.mean()
    assert jobless[2009] > 1.25 * jobless[2007]
    logs = np.log(np.sort(prime.earnings_real)[-500:])
    assert 1 / (logs - logs[0]).mean() < 4  # Hill's estimate of the Pareto index


def test_the_seed_decides_every_byte(tmp_path):
    def hashes(name, seed):
        write_synthetic_register(tmp_path / name, 50, seed)
        return [sha256(file) for file in files_in(tmp_path / name).values()]

    assert hashes("a", 1) == hashes("b", 1) != hashes("c", 2)
