from slfvflow.config.digests import BuildSettings
from slfvflow.models.drivers.fmu_build import build_fmu
from slfvflow.results.job import job

with job(snakemake.params.results, snakemake.log[0]) as results:
    build_fmu(BuildSettings.read(snakemake.input.build).sources, results.built_fmu)
