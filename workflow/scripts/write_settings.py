from pathlib import Path

from slfvflow.results.job import job
from slfvflow.results.renewal import renew

with job(snakemake) as this:
    renew(this.results, {Path(path): text for path, text in snakemake.params.texts.items()})
