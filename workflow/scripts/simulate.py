from slfvflow.workflow.job import job
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.stage_settings import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    SimulateSettings,
)
from slfvflow.results.records import Estimate
from slfvflow.results.reporting import SIMULATING
from slfvflow.shards.job import BatchFiles, SimulationJob
from slfvflow.shards.ranges import Shards

with job(snakemake, "simulate", SIMULATING) as this:
    simulation = SimulationJob(
        results=this.results,
        estimate=Estimate.read(this.input.estimate),
        shards=Shards.read(this.input.shards),
        cache=StudyCache.chosen(this.results),
        planning=this.settings(PlanSettings),
        model=this.settings(ModelSettings),
        properties=this.settings(PropertySettings),
        settings=this.settings(SimulateSettings),
    )
    finished = simulation.run(this.batch, this.cores)
    files = BatchFiles(
        this.output.outcome_batch, this.output.outcome_summary, this.output.simulated_batch
    )
    simulation.write_outcomes(finished, files)
