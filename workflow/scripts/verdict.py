from slfvflow.results.job import job
from slfvflow.config.digests import ModelSettings, PropertySettings, StudySettings
from slfvflow.verdict.conclusion import conclude

with job(snakemake, "Auditing") as this:
    kinds = StudySettings, ModelSettings, PropertySettings
    conclude(this.results, *map(this.settings, kinds))
