"""Before a study: test the model's snapshots, and time its commands."""
