from slfvflow.workflow.job import job
from slfvflow.config.stage_settings import SliceSettings
from slfvflow.planning.cuts import cut_slices
from slfvflow.scenarios.preparation import open_folder

with job(snakemake, "slice", "Slicing") as this:
    cuts = cut_slices(open_folder(this.input.scenarios), this.settings(SliceSettings))
    cuts.write(this.output.cuts)
