"""Put the wrappers in front of Slurm's commands, for as long as this process lives."""

import json
import logging
import os
import shlex
import shutil
import sys
import tempfile
from multiprocessing.util import Finalize
from pathlib import Path

from slfvflow.cluster.ledger import Ledger, Run

_COMMANDS = ("sbatch", "squeue", "sacct", "scancel")


def install_wrappers(results: Path, parent: Path) -> None:
    """They lie in a new folder in `parent`, which the cluster's nodes must share."""
    real = {name: path for name in _COMMANDS if (path := shutil.which(name))}
    parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="slurm-", dir=parent)).absolute()
    # Unlike atexit, this also works in the fork that `slfvflow run` makes.
    Finalize(None, shutil.rmtree, (folder, True), exitpriority=0)
    run = Run(real, os.environ["PATH"], os.getpid(), str(results.absolute()))
    (folder / "run.json").write_text(json.dumps(run))
    for part in ("bin", "jobs", "exits", "failures"):
        (folder / part).mkdir()
    for name in real:
        words = [sys.executable, "-P", "-m", "slfvflow.cluster", str(folder), name]
        (folder / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / "bin" / name).chmod(0o755)
    os.environ["PATH"] = f"{folder / 'bin'}{os.pathsep}{run.path}"
    if shutil.which("sbatch") != str(folder / "bin/sbatch"):
        Ledger(folder).tell(
            "alone",
            logging.WARNING,
            f"{parent.absolute()}: no program can be run from here, so a job that is preempted or "
            "purged will stall the run. Use a folder that allows it, with no colon in its path.",
        )
