from slfvflow.config.digests import AuditSettings, ModelSettings, PropertySettings
from slfvflow.results.job import job
from slfvflow.verdict.conclusion import audit

with job(snakemake.params.results, snakemake.log[0]) as results:
    audit(
        results,
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        AuditSettings.read(snakemake.input.audit),
    )
