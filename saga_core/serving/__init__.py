"""Using a fitted model on new histories."""
