import pytest
from hypothesis import settings

from tests.helpers import FEATURES, sample_of, small_panel, study_of

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("small"), small_panel(), features=FEATURES)


@pytest.fixture(scope="session")
def small_sample(small_study):
    return sample_of(small_study, small_study.folder / "out")
