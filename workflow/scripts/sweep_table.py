from pathlib import Path

from slfvflow.stages.job import job
from slfvflow.stages.sweep import tabulate

with job(snakemake.params.results, snakemake.log[0]) as results:
    tabulate(results, [Path(file) for file in snakemake.input.swept])
