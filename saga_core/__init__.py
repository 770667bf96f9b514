"""SAGA's methods as plain Python. Nothing here knows Dagster or MLflow."""
