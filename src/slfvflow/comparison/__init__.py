"""What changed between the results of two runs."""
