from slfvflow.results.job import job
from slfvflow.config.digests import PlanSettings
from slfvflow.planning.batches import plan_batch

with job(snakemake, "Planning campaigns") as this:
    plan_batch(this.results, this.settings(PlanSettings), this.batch, this.cores)
