"""Fitting a network: the plan, the batches, the loop, and resuming it."""
