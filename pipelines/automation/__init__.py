"""Dagster's jobs, schedule and sensor, and launching a job from a command."""
