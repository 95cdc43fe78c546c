"""Slurm's commands as Snakemake's plugin needs them to be, on a cluster where things go wrong.

The plugin waits for ever on a job that was preempted or purged, and counts a refused submission as
an attempt. So it is given wrappers of `sbatch`, `squeue`, `sacct` and `scancel`, first on its PATH.
Each is a short process of its own, so these modules import little.
"""
