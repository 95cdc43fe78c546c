from slfvflow.config.digests import SliceSettings
from slfvflow.planning.cuts import cut_slices
from slfvflow.results.job import job

with job(snakemake, "Slicing") as this:
    cut_slices(this.results, this.settings(SliceSettings))
