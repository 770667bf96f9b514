"""What can be known before any training: whether a study fits its register, and its machine."""
