from slfvflow.results.job import job
from slfvflow.config.digests import ScenarioSettings, SweepSettings
from slfvflow.sweep.samples import sweep_sample

with job(snakemake, "Sweeping") as this:
    settings = this.settings(ScenarioSettings), this.settings(SweepSettings)
    sweep_sample(this.results, *settings, this.batch)
