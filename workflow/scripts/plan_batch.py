from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.planning.batches import plan_batch
from slfvflow.results.records import Cuts

with job(snakemake, "plan_batch", "Planning campaigns") as this:
    cuts, settings = Cuts.read(this.input.cuts), this.settings(PlanSettings)
    planned = plan_batch(this.results, cuts, settings, this.batch, this.cores)
    planned.write(this.output.planned_batch)
