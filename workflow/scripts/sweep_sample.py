from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import ScenarioSettings, SweepSettings
from slfvflow.sweep.samples import sweep_sample

with job(snakemake, "sweep_sample", "Sweeping") as this:
    source, settings = this.settings(ScenarioSettings), this.settings(SweepSettings)
    sweep_sample(this.results, source, settings, this.batch, this.output.swept_batch)
