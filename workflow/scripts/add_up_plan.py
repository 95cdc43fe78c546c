from slfvflow.results.job import job
from slfvflow.config.digests import PlanSettings
from slfvflow.planning.totals import add_up

with job(snakemake) as this:
    add_up(this.results, this.settings(PlanSettings))
