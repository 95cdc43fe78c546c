# Verify a model under many scenarios, simulating each shared prefix once.
#
#   scenarios -> slice -> plan --+-> estimate -> simulate -> verdict -> report
#   model -> validate snapshots -+
#
# A search takes the place of the stages from slice to simulate.

from slfvflow.support.platforms import require_posix

require_posix()

from slfvflow.workflow.resources import JobResources
from slfvflow.workflow.snakefile import StudyWorkflow


report: "workflow/report/workflow.rst"


# A profile's `runtime` is the limit of each job. Snakemake would make it a budget for them all.
resource_scopes:
    runtime="local",


flow = StudyWorkflow(config, workflow, checkpoints)
results = flow.pipeline.results
job_resources = JobResources(flow.pipeline, flow.on_slurm)


wildcard_constraints:
    batch=r"\d{5}",


# The first rule is the default target, unless this is a module of a workflow that has its own.
rule all:
    input:
        flow.target("all"),


rule plan:
    input:
        flow.target("plan"),


rule estimate:
    input:
        flow.target("estimate"),


rule verify:
    input:
        flow.target("verify"),


rule report:
    input:
        flow.target("report"),


rule sweep:
    input:
        flow.target("sweep"),


include: "workflow/rules/settings.smk"
include: "workflow/rules/planning.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/verdict.smk"
include: "workflow/rules/sweep.smk"


if flow.pipeline.study.scenarios.search:

    include: "workflow/rules/search.smk"


onstart:
    flow.on_start()


onsuccess:
    flow.on_success()


onerror:
    flow.on_error()
