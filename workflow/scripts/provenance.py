from slfvflow.config.digests import StudySettings
from slfvflow.results.job import job
from slfvflow.results.provenance import write_provenance

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_provenance(results, StudySettings.read(snakemake.input.study))
