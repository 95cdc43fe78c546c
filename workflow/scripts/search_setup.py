from slfvflow.workflow.job import job
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import ModelSettings, PropertySettings
from slfvflow.search.setup import set_up_search
from slfvflow.simulation.validated_model import ValidatedModel

with job(snakemake, "search_setup") as this:
    model = ValidatedModel(
        this.results, this.settings(ModelSettings), this.settings(PropertySettings)
    )
    plan, journal_choice = set_up_search(model, this.settings(SearchSettings))
    journal_choice.write(this.output.journal_choice)
    plan.write(this.output.search_plan)
