"""Yearly refits: when a year has arrived, what the refit is, and whether it takes over."""
