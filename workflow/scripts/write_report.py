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
    name = this.params.config_name
    if verdict.search:
        from slfvflow.report.search_page import report_of_search

        searched = this.input.searched_batch
        report = report_of_search(this.results, verdict, searched, study, properties, name)
    else:
        report = report_of(this.results, verdict, batches, study, properties, name)
    report.statistics.write(this.output.statistics)
    report.write(this.output.report, this.output.plots)
