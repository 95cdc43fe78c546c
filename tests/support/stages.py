"""What Snakemake does, in this process: the script of each stale job, wired up by the table."""

import runpy
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from slfvflow.workflow.job import Job
from slfvflow.results.folder import BatchEntry
from slfvflow.support.errors import UserError
from slfvflow.workflow.stages import TARGETS, stage_named

SCRIPTS = Path(__file__).parents[2] / "workflow/scripts"


def run_stages(words, _arguments, pipeline, _options):
    """Stands in for `run_workflow`."""
    target = next((word for word in words if word in TARGETS), "verify")
    for stage in pipeline.stages(target):
        for batch in pipeline.jobs(stage):
            if not all(path.exists() for path in stage.outputs(pipeline.results, batch)):
                try:
                    run_job(pipeline, stage, batch)
                except UserError as error:
                    return str(error)
    return None


def run_job(pipeline, stage, batch=None):
    results = pipeline.results
    inputs = {f"{kind.NAME}_settings": str(pipeline.settings_file(kind)) for kind in stage.reads}
    for needed in map(stage_named, stage.needs):
        for entry in needed.makes:
            files = [str(entry.path(results, each)) for each in pipeline.jobs(needed)]
            inputs[entry.name] = files if isinstance(entry, BatchEntry) else files[0]
    snakemake = SimpleNamespace(
        input=inputs,
        output={entry.name: str(entry.path(results, batch)) for entry in stage.makes},
        params=SimpleNamespace(results=results.folder, config_name=pipeline.config_name),
        wildcards={} if batch is None else {"batch": batch},
        threads=1,
    )
    with patch("slfvflow.workflow.job.job", _job_in_this_process):
        runpy.run_path(str(SCRIPTS / f"{stage.name}.py"), {"snakemake": snakemake})


@contextmanager
def _job_in_this_process(snakemake, stage, _doing=""):
    yield (this := Job(snakemake))
    this.write_checksums(stage)
