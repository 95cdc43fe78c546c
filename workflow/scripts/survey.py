from pathlib import Path

from slfvflow.stages.job import job
from slfvflow.stages.settings import AuditSettings, PropertySettings
from slfvflow.stages.verdict import survey_outcomes

with job(snakemake.params.results, snakemake.log[0]) as results:
    survey_outcomes(
        results,
        [Path(file) for file in snakemake.input.outcomes],
        PropertySettings.read(snakemake.input.properties),
        AuditSettings.read(snakemake.input.audit),
    )
