import pandas as pd
import pyarrow.parquet as pq

from saga_core.support.database import database, small_row_groups


def test_small_row_groups_hold_the_same_rows_and_end_with_their_block(tmp_path):
    keys = range(100_000)
    origins, small, usual = (tmp_path / f"{name}.parquet" for name in ("origins", "small", "usual"))
    pd.DataFrame({"person_id": keys, "person_key": keys, "weight": 1.0}).to_parquet(origins)
    with database(tmp_path) as db:
        db.view("origins", [origins])
        with small_row_groups():
            db.write("sample/forecast_persons", small, shard_size=20_000)
        db.write("sample/forecast_persons", usual, shard_size=20_000)

    assert pq.read_metadata(small).num_row_groups > pq.read_metadata(usual).num_row_groups
    assert pq.read_table(small).sort_by("person_id") == pq.read_table(usual).sort_by("person_id")
