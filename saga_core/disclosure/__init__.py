"""What may leave the private folder."""
