from slfvflow.workflow.job import job
from slfvflow.sweep.samples import tabulate

with job(snakemake, "sweep_table") as this:
    tabulate(this.input.swept_batch, this.output.sweep_table, this.output.sweep_plot)
