from pathlib import Path

from slfvflow.results.job import job
from slfvflow.sweep.samples import tabulate

with job(snakemake) as this:
    tabulate(this.results, [Path(file) for file in snakemake.input.swept])
