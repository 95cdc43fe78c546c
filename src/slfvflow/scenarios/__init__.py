"""Scenario sets: generated from constraints or read from tables, sampled and sliced."""
