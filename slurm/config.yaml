# snakemake --profile slurm -j 1024      or      slfvflow run CONFIG --profile slurm -j 1024

# Set these four for your cluster.
default-resources:
  # Keep both pairs of quotes: Snakemake reads a bare name as Python.
  # slurm_account: "'my-project'"
  # slurm_partition: "'compute'"
  disk_mb: 0  # jobs write only to the shared folder
resources:
  runtime: 1440  # the time limit of a job, in minutes
max-threads: 16  # the most cores of a job

# A job that is preempted, cancelled or meets its time limit is submitted again this many times.
retries: 30

executor: slurm
jobs: 1024
keep-going: true
rerun-incomplete: true
latency-wait: 60
scheduler: greedy  # the default one can stall on thousands of jobs
slurm-status-command: squeue  # the accounts are asked only about jobs that it no longer lists
slurm-init-seconds-before-status-checks: 5
