from slfvflow.stages.job import job
from slfvflow.stages.settings import ModelSettings, StudySettings
from slfvflow.stages.verdict import give_verdict

with job(snakemake.params.results, snakemake.log[0]) as results:
    give_verdict(
        results,
        StudySettings.read(snakemake.input.study),
        ModelSettings.read(snakemake.input.model),
    )
