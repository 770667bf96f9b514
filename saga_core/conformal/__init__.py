"""Prediction intervals with a finite-sample guarantee."""
