import pandas as pd
import pytest

from saga_core.errors import InputError
from tests.helpers import FEATURES, panel_of, small_panel, study_of

HEADER = "person_id,year,birth_year,earnings\n"


def read(tmp_path, text, **settings):
    (tmp_path / "panel.csv").write_text(text, encoding="utf-8")
    return panel_of(study_of(tmp_path, **settings), tmp_path / "out")


@pytest.mark.parametrize("name", ["panel.csv", "panel.csv.gz", "panel.parquet"])
def test_each_format_gives_the_table_that_was_saved(tmp_path, name):
    saved = small_panel(30)
    (saved.to_parquet if name.endswith("parquet") else saved.to_csv)(tmp_path / name, index=False)
    panel = panel_of(
        study_of(tmp_path, data={"files": [name]}, features=FEATURES), tmp_path / "out"
    )
    panel.columns = panel.columns.str.removeprefix("feature_").str.removesuffix("_real")
    pd.testing.assert_frame_equal(panel[saved.columns], saved, check_dtype=False)


@pytest.mark.parametrize(
    ("index", "ratio"), [("se_kpi", 371.91 / 207.8), ("us_cpi_u", 292.655 / 130.7)]
)
def test_amounts_are_deflated_by_the_published_index(tmp_path, index, ratio):
    panel = read(tmp_path, HEADER + "a,1990,1960,100\na,2022,1960,100\n", prices={"index": index})
    assert panel.earnings_real.tolist() == pytest.approx([100 * ratio, 100], rel=1e-3)
    assert panel.earnings_nominal.tolist() == [100, 100]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "person_id,year,birth_year,earning\nsecret,2000,1970,1\n",
            "missing column 'earnings'. Did you mean 'earning'",
        ),
        (
            HEADER + "secret,2000,1970,1\nb,2000,1970,1\nsecret,2000,1970,2\n",
            "line 2 and .*line 4.*duplicate",
        ),
        (
            HEADER + "a,2000,1970,1\n\na,2001,1970,secret\n",
            "line 4, column 'earnings': not a number",
        ),
        (HEADER + "secret,2000,1970,-5\n", "line 2.*below 0.*negative_earnings"),
        (HEADER + "a,2000,1970,1\n,2000,1970,1\n", "line 3.*'person_id' is empty"),
        (HEADER + "secret,2000,1970,1\nsecret,2001,1971,1\n", "line 3.*birth year differs"),
        (HEADER + "secret,2000,1970,1,7\n", "line 2: 5 fields"),
        (HEADER, "no row"),
    ],
)
def test_a_fault_is_named_by_place_and_never_by_value(tmp_path, text, message):
    with pytest.raises(InputError, match=f"panel.csv.*{message}") as error:
        read(tmp_path, text)
    assert "secret" not in str(error.value)


def test_column_names_stay_text_in_sql(tmp_path):
    name = 'x"); DROP TABLE rows; -- $unit {{ 1 }}'
    table = small_panel(3).rename(columns={"hours": name})
    panel = read(tmp_path, table.to_csv(index=False), features={"continuous": [name]})
    assert panel[f"feature_{name}"].sum() == table[name].sum()
