from pathlib import Path

from slfvflow.results.job import job, write_settings

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_settings(results, Path(snakemake.output[0]), snakemake.params.text)
