from slfvflow.stages.job import job
from slfvflow.stages.settings import SliceSettings
from slfvflow.stages.slicing import cut_slices

with job(snakemake.params.results, snakemake.log[0]) as results:
    cut_slices(results, SliceSettings.read(snakemake.input.slice))
