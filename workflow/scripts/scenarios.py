from slfvflow.results.job import job
from slfvflow.config.digests import ScenarioSettings
from slfvflow.scenarios.preparation import prepare

with job(snakemake, "Preparing the scenarios") as this:
    prepare(this.results.scenarios, this.settings(ScenarioSettings))
