"""Drawing paths quickly. The results are those of the plain forward pass."""
