from slfvflow.results.job import job
from slfvflow.config.digests import PropertySettings, StudySettings
from slfvflow.verdict.publishing import write_report, write_statistics

with job(snakemake, "Writing the report") as this:
    study = this.settings(StudySettings).study
    write_statistics(this.results, study, this.settings(PropertySettings))
    write_report(this.results, study, snakemake.params.config_name)
