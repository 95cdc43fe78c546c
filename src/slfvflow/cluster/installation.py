"""Put the wrappers in front of Slurm's commands, for as long as this process lives."""

import json
import os
import shlex
import shutil
import sys
import tempfile
import time
from importlib import metadata
from multiprocessing.util import Finalize
from pathlib import Path

from slfvflow.cluster.context import Context, Run
from slfvflow.cluster.job_records import JobRecords
from slfvflow.results.folder import ResultsFolder

_WRAPPED = ("sbatch", "squeue", "sacct", "scancel")
_PLUGIN, _TESTED_PLUGIN_VERSION = "snakemake-executor-plugin-slurm", "2.8"
_EARLIER_RECORDS_KEPT = 3


def install_wrappers(results: Path, parent: Path, most_minutes: int | None = None) -> None:
    """They lie in a new folder in `parent`. `most_minutes` is the profile's time limit."""
    real = {name: path for name in (*_WRAPPED, "sinfo") if (path := shutil.which(name))}
    parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="slurm-", dir=parent)).absolute()
    # Unlike atexit, this also works in the fork that `slfvflow run` makes.
    Finalize(None, shutil.rmtree, (folder, True), exitpriority=0)

    results = results.absolute()
    records = _new_job_records(ResultsFolder(results))
    run = Run(real, os.environ["PATH"], os.getpid(), str(results), str(records), most_minutes)
    (folder / "run.json").write_text(json.dumps(run))
    (folder / "bin").mkdir()
    for name in real.keys() & _WRAPPED:
        words = [sys.executable, "-P", "-m", "slfvflow.cluster", str(folder), name]
        (folder / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / "bin" / name).chmod(0o755)
    os.environ["PATH"] = f"{folder / 'bin'}{os.pathsep}{run.path}"
    context = Context(folder)
    Finalize(None, _cancel_jobs_left, (context,), exitpriority=1)  # before the folder is removed
    _warn_if_ineffective(context)


def _cancel_jobs_left(context: Context) -> None:
    """Snakemake cancels none if it is interrupted while it asks for their states."""
    context.stop()
    context.cancel_and_note(context.records.unended())


def _new_job_records(results: ResultsFolder) -> Path:
    """Their folders are named by the time, so the latest sorts last."""
    for earlier in sorted(results.slurm_jobs.glob("*"))[:-_EARLIER_RECORDS_KEPT]:
        if not JobRecords(earlier).may_be_in_use():
            shutil.rmtree(earlier, ignore_errors=True)
    records = JobRecords(results.slurm_jobs / str(time.time_ns()))
    records.create()
    return records.folder


def _warn_if_ineffective(context: Context) -> None:
    danger = "a job that is preempted or purged may stall the run"
    if shutil.which("sbatch") != str(context.folder / "bin/sbatch"):
        context.warn(
            "not-executable",
            f"{context.folder.parent}: no program can be run from here, so {danger}. Use a folder "
            "that allows it, with no colon in its path.",
        )
    version = metadata.version(_PLUGIN)
    if not version.startswith(f"{_TESTED_PLUGIN_VERSION}."):
        context.warn(
            "plugin",
            f"{_PLUGIN} is version {version}, and slfvflow was made for {_TESTED_PLUGIN_VERSION}, "
            f"so {danger}. Install '{_PLUGIN}=={_TESTED_PLUGIN_VERSION}.*'.",
        )
