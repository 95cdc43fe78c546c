from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import (
    AllocationSettings,
    ModelSettings,
    PlanSettings,
    PropertySettings,
    RecordSettings,
)
from slfvflow.results.records import Cuts, Plan, SliceTable
from slfvflow.shards.preparation import Planned, prepare_simulation
from slfvflow.simulation.validated_model import ValidatedModel

with job(snakemake, "estimate_time", "Estimating") as this:
    model = ValidatedModel(
        this.results, this.settings(ModelSettings), this.settings(PropertySettings)
    )
    planned = Planned(
        cuts=Cuts.read(this.input.cuts),
        plan=Plan.read(this.input.plan),
        slices=SliceTable.read(this.input.slices),
        settings=this.settings(PlanSettings),
    )
    recording, allocation = this.settings(RecordSettings), this.settings(AllocationSettings)
    prepared = prepare_simulation(model, planned, recording, allocation)
    prepared.shards.write(this.output.shards)
    prepared.journal_choice.write(this.output.journal_choice)
    prepared.estimate.write(this.output.estimate)
