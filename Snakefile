# Verify a model under many scenarios, simulating each shared prefix once.
#
#   scenarios -> slice -> plan --+-> estimate -> simulate -> audit -> verdict -> report
#   model -> check -> calibrate -+

from pathlib import Path

from slfvflow.cli.pipeline import Pipeline
from slfvflow.cli.resources import Needs

default_study = Path(str(workflow.current_basedir), "config", "config.yaml")
pipeline = Pipeline.for_snakemake(config, workflow.config_settings, default_study)
results, settings, needs = pipeline.results, pipeline.settings_file, Needs(pipeline)
ENVIRONMENT = Path(str(workflow.current_basedir), "envs", "environment.yaml")


wildcard_constraints:
    batch=r"\d{5}",


include: "workflow/rules/settings.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/planning.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/sweep.smk"


rule all:
    default_target: True
    input:
        pipeline.target("report"),


rule plan:
    input:
        pipeline.target("plan"),


rule estimate:
    input:
        pipeline.target("estimate"),


rule verify:
    input:
        pipeline.target("verify"),


rule report:
    input:
        pipeline.target("report"),


rule sweep:
    input:
        pipeline.sweep_settings,
        results.sweep / "sweep.csv",


onstart:
    pipeline.on_start()


onsuccess:
    pipeline.on_success()
