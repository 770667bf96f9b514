"""A step, its record, whether it is stale, and building it as a Dagster asset."""
