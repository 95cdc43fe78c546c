from slfvflow.results.job import job
from slfvflow.config.digests import ModelSettings
from slfvflow.models.examination import examine

with job(snakemake, "Validating snapshots and timing the model") as this:
    examine(this.results, this.settings(ModelSettings))
