"""Everyone's whole life, with those who are still to come, and its statistics."""
