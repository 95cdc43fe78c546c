from slfvflow.config.digests import PlanSettings
from slfvflow.planning.batches import plan_batch
from slfvflow.results.job import job

with job(snakemake.params.results, snakemake.log[0]) as results:
    settings = PlanSettings.read(snakemake.input.plan)
    plan_batch(results, settings, int(snakemake.wildcards.batch), snakemake.threads)
