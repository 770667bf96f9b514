"""The DuckDB steps, installed as `saga_sql` and run by saga_core.support.database."""
