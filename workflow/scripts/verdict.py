from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import ModelSettings, PropertySettings, StudySettings
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import write_text
from slfvflow.verdict.batches import Batches
from slfvflow.verdict.conclusion import conclude, remove_earlier_work

with job(snakemake, "verdict", "Auditing") as this:
    settings = this.settings(StudySettings)
    model = ValidatedModel(
        this.results, this.settings(ModelSettings), this.settings(PropertySettings)
    )
    batches = Batches(
        this.input.outcome_batch, this.input.outcome_summary, this.input.simulated_batch
    )
    if settings.study.scenarios.search:
        from slfvflow.verdict.search_conclusion import conclude_search

        conclusion = conclude_search(model, this.input.searched_batch, settings)
    else:
        conclusion = conclude(model, batches, settings)
    conclusion.audit.write(this.output.audit)
    conclusion.explanations.write(this.output.explanations)
    write_text(this.output.junit, conclusion.junit)
    conclusion.write_side_files(this.results)
    conclusion.verdict.write(this.output.verdict)
    remove_earlier_work(this.results, batches, conclusion.reuse)
