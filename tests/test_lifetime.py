import numpy as np
import pytest

from saga_core.lifetime.lives import assemble
from saga_core.lifetime.statistics import lifetime_table, present_value
from saga_core.tax.schedule import Schedule
from saga_core.tax.statistics import tax_table
from tests.helpers import histories_of

NAN = np.nan


def test_present_value_is_an_annuity_due():
    assert present_value(np.ones(45), 0.02) == pytest.approx((1 - 1.02**-45) / (1 - 1 / 1.02))


def test_a_life_is_the_window_and_then_the_draws():
    histories = histories_of([[10, NAN, NAN, 40, 99]] * 2, first_age=np.array([18, 22]), origin=3)
    lives = assemble(
        histories, np.tile(np.arange(101.0, 145), (2, 1, 1)), last_year=2042, growth=0.1
    )
    assert lives.simulated[0, 0, :4].tolist() == [30, 40, 101, 102]
    assert lives.simulated[1, 0, :8].tolist() == [0, 0, 10, 20, 30, 40, 101, 102]
    assert lives.simulated[1, 0, -3:] == pytest.approx([137, 138 * 1.1, 139 * 1.21])
    np.testing.assert_array_equal(lives.observed[0, :4], [NAN, 40, 99, NAN])
    assert lives.persons.first_seen_after_20.tolist() == [False, True]


@pytest.fixture
def coin_flip_lives(tmp_path):
    """Alike persons who earn nothing at 20, and then either nothing or 1.5 million for life."""
    histories = histories_of([[0, 750_000, NAN]] * 30, first_age=20, origin=0)
    assemble(histories, np.tile([[0.0], [1.5e6]], (30, 1, 44)), 2100, 0).save(tmp_path, 0)
    return {"model": tmp_path}


def test_inequality_comes_from_drawn_lives_and_not_from_mean_paths(coin_flip_lives):
    table = lifetime_table(coin_flip_lives, 0.0).set_index(["model", "span", "statistic"]).value
    assert table["model", "ages_20_64", "gini"] == pytest.approx(0.5)
    assert table["model", "ages_20_64", "mean"] == pytest.approx(44 * 750_000)
    assert (
        table["model", "observed_years", "mean"]
        == table["observed", "observed_years", "mean"]
        == 750_000
    )


def test_each_path_is_taxed_before_the_mean_is_taken(coin_flip_lives):
    table = tax_table(coin_flip_lives, Schedule.shipped("se2022_paper"), 1.0, 0.0)
    table = table.set_index(["model", "span", "statistic"]).value
    yearly = int(0.324 * 1_485_800) + 0.2 * (1_485_800 - 540_700)
    assert table["model", "ages_20_64", "mean_tax"] == pytest.approx(44 * yearly / 2)
    assert table["model", "ages_20_64", "mean_tax_rate"] == pytest.approx(yearly / 1.5e6)
