from slfvflow.stages.job import job
from slfvflow.stages.model import estimate_study
from slfvflow.stages.settings import ModelSettings, PlanSettings, PropertySettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    estimate_study(
        results,
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        PlanSettings.read(snakemake.input.plan),
    )
