"""The estimators, their results, and resampling."""
