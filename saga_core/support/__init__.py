"""What every stage uses, and what knows nothing of any one of them."""
