from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import PropertySettings, StudySettings
from slfvflow.report.stage import report_of
from slfvflow.results.records import Verdict
from slfvflow.verdict.batches import Batches

with job(snakemake, "write_report", "Writing the report") as this:
    verdict = Verdict.read(this.input.verdict)
    batches = Batches(
        this.input.outcome_batch, this.input.outcome_summary, this.input.simulated_batch
    )
    study, properties = this.settings(StudySettings).study, this.settings(PropertySettings)
    report = report_of(this.results, verdict, batches, study, properties, this.params.config_name)
    report.statistics.write(this.output.statistics)
    report.write(this.output.report, this.output.plots)
