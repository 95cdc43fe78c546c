from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.planning.totals import PlannedBatch, add_up, remove_earlier_plans, slice_table
from slfvflow.results.records import SetSummary

with job(snakemake, "add_up_plan") as this:
    batches = [PlannedBatch.read(file) for file in this.input.planned_batch]
    plan = add_up(batches, SetSummary.of(this.input.scenarios), this.settings(PlanSettings))
    remove_earlier_plans(this.results, len(batches), plan.slices)
    slice_table(batches).write(this.output.slices)
    plan.write(this.output.plan)
