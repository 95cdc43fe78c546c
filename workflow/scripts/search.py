from slfvflow.workflow.job import job
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import AllocationSettings, ModelSettings, PropertySettings
from slfvflow.results.records import SearchPlan
from slfvflow.results.reporting import SEARCHING
from slfvflow.search.job import SearchJob

with job(snakemake, "search", SEARCHING) as this:
    settings = this.settings(SearchSettings)
    search = SearchJob(
        results=this.results,
        plan=SearchPlan.read(this.input.search_plan),
        cache=StudyCache.chosen(this.results),
        model=this.settings(ModelSettings),
        properties=this.settings(PropertySettings),
        settings=settings,
    )
    parts = settings.parts_of(this.batch, this.settings(AllocationSettings))
    search.run(parts, this.cores).write(this.output.searched_batch)
