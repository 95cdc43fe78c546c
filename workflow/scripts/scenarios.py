from slfvflow.config.digests import ScenarioSettings
from slfvflow.results.job import job
from slfvflow.scenarios.preparation import prepare

with job(snakemake.params.results, snakemake.log[0]) as results:
    prepare(results.scenarios, ScenarioSettings.read(snakemake.input.scenarios))
