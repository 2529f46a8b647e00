"""Simulate, fit and score: how far off an estimator is where the truth is known."""
