from slfvflow.stages.job import job
from slfvflow.stages.settings import AuditSettings, ModelSettings, PropertySettings
from slfvflow.stages.verdict import audit

with job(snakemake.params.results, snakemake.log[0]) as results:
    audit(
        results,
        ModelSettings.read(snakemake.input.model),
        PropertySettings.read(snakemake.input.properties),
        AuditSettings.read(snakemake.input.audit),
    )
