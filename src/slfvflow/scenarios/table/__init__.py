"""Scenarios from a table: read, encoded and sorted out of core, then served in slices."""
