from slfvflow.results.job import job
from slfvflow.config.digests import BuildSettings
from slfvflow.models.examination import build

with job(snakemake, "Building the FMU") as this:
    build(this.results, this.settings(BuildSettings))
