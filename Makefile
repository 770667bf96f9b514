PYTHON ?= python3
BIN := .venv/bin
# Dagster and MLflow wait for the disk at each event. eatmydata spares the tests that wait.
PYTEST := $(shell command -v eatmydata) $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo test test-slow test-exhaustive test-gpu lint install oracle

demo: install
	$(BIN)/saga demo

test: install
	$(PYTEST)

test-slow: install oracle
	$(PYTEST) -m "(slow or system) and not exhaustive"

test-exhaustive: install
	$(PYTEST) -m exhaustive

test-gpu: install
	$(BIN)/pytest tests/gpu

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

# The tests' disclosure oracle needs an older pandas, so it lies apart.
oracle: .venv/oracle

.venv/oracle: .venv/installed
	$(BIN)/python -m pip install --quiet --upgrade --no-warn-conflicts --target .venv/acro "acro>=1.0,<2" "python-dateutil<3"
	touch $@
