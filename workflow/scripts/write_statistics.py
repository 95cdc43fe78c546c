from pathlib import Path

from slfvflow.stages.job import job
from slfvflow.stages.report import write_statistics
from slfvflow.stages.settings import StudySettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_statistics(
        results,
        [Path(file) for file in snakemake.input.outcomes],
        StudySettings.read(snakemake.input.study).study,
    )
