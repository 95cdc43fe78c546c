from pathlib import Path

from slfvflow.config.digests import AuditSettings, PropertySettings
from slfvflow.results.job import job
from slfvflow.verdict.conclusion import survey_outcomes

with job(snakemake.params.results, snakemake.log[0]) as results:
    survey_outcomes(
        results,
        [Path(file) for file in snakemake.input.outcomes],
        PropertySettings.read(snakemake.input.properties),
        AuditSettings.read(snakemake.input.audit),
    )
