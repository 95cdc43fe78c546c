"""Models: their drivers, their processes, and the validation of their snapshots."""
