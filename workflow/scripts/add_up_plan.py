from slfvflow.stages.job import job
from slfvflow.stages.planning import add_up
from slfvflow.stages.settings import PlanSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    add_up(results, PlanSettings.read(snakemake.input.plan))
