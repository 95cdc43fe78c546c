from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import ScenarioSettings
from slfvflow.scenarios.preparation import prepare

with job(snakemake, "scenarios", "Preparing the scenarios") as this:
    prepare(this.output.scenarios, this.settings(ScenarioSettings))
