"""Summaries and files, made from tidy tables."""
