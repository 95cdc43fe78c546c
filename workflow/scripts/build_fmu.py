from slfvflow.simulation.drivers.fmu_build import build_fmu
from slfvflow.stages.job import job
from slfvflow.stages.settings import BuildSettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    build_fmu(BuildSettings.read(snakemake.input.build).sources, results.built_fmu)
