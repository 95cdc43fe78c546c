from slfvflow.results.job import job
from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings, SimulateSettings
from slfvflow.results.reporting import SIMULATING
from slfvflow.simulation.slices import Simulation

with job(snakemake, SIMULATING) as this:
    settings = map(this.settings, (PlanSettings, ModelSettings, PropertySettings, SimulateSettings))
    Simulation(this.results, *settings).run_batch(this.batch, this.cores)
