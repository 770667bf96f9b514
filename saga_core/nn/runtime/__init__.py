"""Where a network runs, and how its weights are stored."""
