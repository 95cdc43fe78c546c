from slfvflow.config.digests import SliceSettings
from slfvflow.planning.cuts import cut_slices
from slfvflow.results.job import job

with job(snakemake.params.results, snakemake.log[0]) as results:
    cut_slices(results, SliceSettings.read(snakemake.input.slice))
