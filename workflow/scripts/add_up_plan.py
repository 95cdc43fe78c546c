from slfvflow.config.digests import PlanSettings
from slfvflow.planning.totals import add_up
from slfvflow.results.job import job

with job(snakemake) as this:
    add_up(this.results, this.settings(PlanSettings))
