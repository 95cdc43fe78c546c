from slfvflow.config.digests import ModelSettings, StudySettings
from slfvflow.results.job import job
from slfvflow.verdict.conclusion import give_verdict

with job(snakemake.params.results, snakemake.log[0]) as results:
    give_verdict(
        results,
        StudySettings.read(snakemake.input.study),
        ModelSettings.read(snakemake.input.model),
    )
