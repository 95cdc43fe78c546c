from slfvflow.config.digests import PlanSettings
from slfvflow.planning.batches import add_up
from slfvflow.results.job import job

with job(snakemake.params.results, snakemake.log[0]) as results:
    add_up(results, PlanSettings.read(snakemake.input.plan))
