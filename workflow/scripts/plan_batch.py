from slfvflow.stages.job import job
from slfvflow.stages.planning import plan_batch
from slfvflow.stages.settings import PlanSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    settings = PlanSettings.read(snakemake.input.plan)
    plan_batch(results, settings, int(snakemake.wildcards.batch), snakemake.threads)
