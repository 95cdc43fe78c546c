"""The estimate: how long a simulation takes, and how many jobs and cores pay for themselves."""
