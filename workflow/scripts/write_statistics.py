from pathlib import Path

from slfvflow.config.digests import StudySettings
from slfvflow.results.job import job
from slfvflow.verdict.publishing import write_statistics

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_statistics(
        results,
        [Path(file) for file in snakemake.input.outcomes],
        StudySettings.read(snakemake.input.study).study,
    )
