from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import ModelSettings
from slfvflow.models.validation.stage import validate_model
from slfvflow.scenarios.preparation import open_folder

with job(snakemake, "validate_snapshots", "Validating snapshots and timing the model") as this:
    scenarios, settings = open_folder(this.input.scenarios), this.settings(ModelSettings)
    validation, sources, calibration = validate_model(this.results, scenarios, settings)
    sources.write(this.output.sources)
    calibration.write(this.output.calibration)
    validation.write(this.output.check)
