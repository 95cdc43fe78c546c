from slfvflow.results.job import job
from slfvflow.config.digests import SliceSettings
from slfvflow.planning.cuts import cut_slices

with job(snakemake, "Slicing") as this:
    cut_slices(this.results, this.settings(SliceSettings))
