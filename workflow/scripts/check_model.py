from slfvflow.config.digests import ModelSettings
from slfvflow.results.job import job
from slfvflow.simulation.preflight import check

with job(snakemake.params.results, snakemake.log[0]) as results:
    check(results, ModelSettings.read(snakemake.input.model))
