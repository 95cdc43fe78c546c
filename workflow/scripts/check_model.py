from slfvflow.stages.job import job
from slfvflow.stages.model import check
from slfvflow.stages.settings import ModelSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    check(results, ModelSettings.read(snakemake.input.model))
