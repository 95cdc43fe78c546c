from slfvflow.stages.job import job
from slfvflow.stages.model import time_commands
from slfvflow.stages.settings import ModelSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    time_commands(results, ModelSettings.read(snakemake.input.model))
