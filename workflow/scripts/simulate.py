from slfvflow.stages.job import job
from slfvflow.stages.settings import ModelSettings, PlanSettings, PropertySettings, SimulateSettings
from slfvflow.stages.simulation import Simulation

with job(snakemake.params.results, snakemake.log[0]) as results:
    simulation = Simulation(
        results,
        PlanSettings.read(snakemake.input.plan),
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        SimulateSettings.read(snakemake.input.simulate),
    )
    simulation.run_batch(int(snakemake.wildcards.batch), snakemake.threads)
