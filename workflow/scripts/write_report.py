from slfvflow.stages.job import job
from slfvflow.stages.report import write_report
from slfvflow.stages.settings import StudySettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_report(
        results, StudySettings.read(snakemake.input.study).study, snakemake.params.config_name
    )
