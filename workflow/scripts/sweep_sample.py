from slfvflow.config.digests import ScenarioSettings, SweepSettings
from slfvflow.results.job import job
from slfvflow.sweep.samples import sweep_sample

with job(snakemake.params.results, snakemake.log[0]) as results:
    sweep_sample(
        results,
        ScenarioSettings.read(snakemake.input.scenarios),
        SweepSettings.read(snakemake.input.sweep),
        int(snakemake.wildcards.batch),
    )
