from slfvflow.stages.job import job
from slfvflow.stages.provenance import write_provenance
from slfvflow.stages.settings import StudySettings

with job(snakemake.params.results, snakemake.log[0]) as results:
    write_provenance(results, StudySettings.read(snakemake.input.study))
