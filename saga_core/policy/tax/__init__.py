"""Income tax on simulated lives."""
