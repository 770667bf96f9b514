"""The forms in which a table is delivered. Each hands DuckDB either text or Parquet."""
