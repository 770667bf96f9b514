"""MLflow: the store, a run for each build, and the registry of vintages' models."""
