from slfvflow.config.digests import ModelSettings
from slfvflow.results.job import job
from slfvflow.simulation.preflight import time_commands

with job(snakemake.params.results, snakemake.log[0]) as results:
    time_commands(results, ModelSettings.read(snakemake.input.model))
