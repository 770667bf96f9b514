"""Whole working lives: simulated, stored, discounted and summarized."""
