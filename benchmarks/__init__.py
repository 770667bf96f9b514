"""Measurements behind docs/results.md. Run `python -m benchmarks.NAME` on an idle machine."""
