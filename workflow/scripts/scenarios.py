from slfvflow.stages.job import job
from slfvflow.stages.scenarios import prepare
from slfvflow.stages.settings import ScenarioSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    prepare(results.scenarios, ScenarioSettings.read(snakemake.input.scenarios))
