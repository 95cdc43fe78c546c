# Verify a model under many scenarios, simulating each shared prefix once.
#
#   scenarios -> slice -> plan --+-> estimate -> simulate -> verdict -> report
#   model -> validate snapshots -+

from slfvflow.support.platforms import require_posix

require_posix()

from slfvflow.cli.resources import JobResources
from slfvflow.cli.snakefile import StudyWorkflow


# A profile's `runtime` is the limit of each job. Snakemake would make it a budget for them all.
resource_scopes:
    runtime="local",


flow = StudyWorkflow(config, workflow, checkpoints)
pipeline, results, settings = flow.pipeline, flow.pipeline.results, flow.settings
needs = JobResources(pipeline)


wildcard_constraints:
    batch=r"\d{5}",


include: "workflow/rules/settings.smk"
include: "workflow/rules/planning.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/verdict.smk"
include: "workflow/rules/sweep.smk"


flow.complete_rules(retried=("plan_batch", "simulate"))


rule all:
    default_target: True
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
        settings(*pipeline.settings).values(),
        results.sweep / "sweep.csv",


onstart:
    flow.on_start()


onsuccess:
    flow.on_success()


onerror:
    flow.on_error()
