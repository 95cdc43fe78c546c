from slfvflow.config.digests import BuildSettings
from slfvflow.models.examination import build
from slfvflow.results.job import job

with job(snakemake, "Building the FMU") as this:
    build(this.results, this.settings(BuildSettings))
