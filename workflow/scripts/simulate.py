from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings, SimulateSettings
from slfvflow.results.job import job
from slfvflow.simulation.slices import Simulation

with job(snakemake.params.results, snakemake.log[0]) as results:
    simulation = Simulation(
        results,
        PlanSettings.read(snakemake.input.plan),
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        SimulateSettings.read(snakemake.input.simulate),
    )
    simulation.run_batch(int(snakemake.wildcards.batch), snakemake.threads)
