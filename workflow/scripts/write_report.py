from slfvflow.config.digests import StudySettings
from slfvflow.results.job import job
from slfvflow.verdict.publishing import write_report

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_report(
        results, StudySettings.read(snakemake.input.study).study, snakemake.params.config_name
    )
