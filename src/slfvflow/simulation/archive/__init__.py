"""What has been simulated, kept for later runs: journals of outcomes, and recordings of samples."""
