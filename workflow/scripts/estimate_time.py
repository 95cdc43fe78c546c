from slfvflow.results.job import job
from slfvflow.config.digests import (
    AllocationSettings,
    ModelSettings,
    PlanSettings,
    PropertySettings,
    RecordSettings,
)
from slfvflow.estimation.preflight import prepare_simulation

with job(snakemake, "Estimating") as this:
    prepare_simulation(
        this.results,
        this.settings(ModelSettings),
        this.settings(PropertySettings),
        this.settings(PlanSettings),
        this.settings(RecordSettings),
        this.settings(AllocationSettings),
    )
