from pathlib import Path

from slfvflow.results.job import job
from slfvflow.sweep.samples import tabulate

with job(snakemake.params.results, snakemake.log[0]) as results:
    tabulate(results, [Path(file) for file in snakemake.input.swept])
