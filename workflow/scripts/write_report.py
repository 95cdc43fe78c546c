from slfvflow.results.job import job
from slfvflow.config.digests import PropertySettings, SimulateSettings, StudySettings
from slfvflow.verdict.publishing import write_report, write_statistics

with job(snakemake, "Writing the report") as this:
    study, simulate = this.settings(StudySettings).study, this.settings(SimulateSettings)
    write_statistics(this.results, study, this.settings(PropertySettings), simulate)
    write_report(this.results, study, simulate, snakemake.params.config_name)
