"""The environment variables by which slfvflow's own processes speak to those that they start."""

SIMULATED_SECONDS_FILE = "SLFVFLOW_SIMULATED_SECONDS_FILE"
"""In a Slurm job, where its processes note how long they have simulated."""
