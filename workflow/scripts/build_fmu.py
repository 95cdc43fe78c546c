from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import BuildSettings
from slfvflow.models.validation.stage import build

with job(snakemake, "build_fmu", "Building the FMU") as this:
    sources = build(this.settings(BuildSettings), this.output.built_fmu)
    sources.write(this.output.built_from)
