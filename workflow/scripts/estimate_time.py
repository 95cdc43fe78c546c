from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings
from slfvflow.results.job import job
from slfvflow.simulation.preflight import estimate_study

with job(snakemake.params.results, snakemake.log[0]) as results:
    estimate_study(
        results,
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        PlanSettings.read(snakemake.input.plan),
    )
