"""The Set-Sequence paper's own tasks: contagion, transitions and a portfolio."""
