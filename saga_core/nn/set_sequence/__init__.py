"""The Set-Sequence paper: its model, and saga with a set layer."""
