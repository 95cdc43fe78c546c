"""What every rule's script needs: its files and settings, a log, and errors as plain messages."""

import gc
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

# Scripts import this module first. Their other imports make many objects and no garbage, and
# start threads for linear algebra that no stage uses.
gc.set_threshold(200_000)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from slfvflow.results.folder import ResultsFolder
from slfvflow.results.reporting import HANGS, PROGRESS, HangReporter, Reporter
from slfvflow.support.errors import UserError, explain
from slfvflow.support.heap import keep_freed_memory
from slfvflow.workflow.checksums import write_checksums
from slfvflow.workflow.settings_files import AnySettings


class Job:
    """Snakemake's job, with paths in place of its strings."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self._output = _paths(snakemake.input), _paths(snakemake.output)
        self.params, self._wildcards = snakemake.params, dict(snakemake.wildcards.items())
        self.results = ResultsFolder(snakemake.params.results)
        self.cores: int = snakemake.threads

    @property
    def output(self) -> SimpleNamespace:
        """Ask just before writing. A cluster job can outlive its run, and must not write then."""
        for name, file in vars(self.input).items():
            if name.endswith("_settings") and not file.exists():
                raise UserError(f"{file}: a later run has replaced these settings")
        return self._output

    @property
    def batch(self) -> int:
        return int(self._wildcards["batch"])

    def settings(self, kind: type[AnySettings]) -> AnySettings:
        """From the rule's inputs, so that a stage cannot use what it has not declared."""
        return kind.read(getattr(self.input, f"{kind.NAME}_settings"))

    def write_checksums(self, stage: str) -> None:
        batch = self.batch if "batch" in self._wildcards else None
        write_checksums(self.results, stage, batch, vars(self._output).values())


@contextmanager
def job(snakemake: Any, stage: str, doing: str = "") -> Iterator[Job]:
    """Send all output to the rule's log, a model's too. The process ends with the block.

    `doing` is shown to the user.
    """
    keep_freed_memory()
    this, log = Job(snakemake), Path(snakemake.log[0])
    reporter = Reporter(this.results, os.dup(sys.stderr.fileno()))
    progress = _logger(PROGRESS, reporter)
    _logger(HANGS, HangReporter(this.results, reporter))
    try:
        with log.open("w") as file:
            os.dup2(file.fileno(), sys.stdout.fileno())
            os.dup2(file.fileno(), sys.stderr.fileno())
        if doing:
            progress.info(doing)
        yield this
        this.write_checksums(stage)
    except KeyboardInterrupt:
        sys.exit(2)
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, UserError):
                traceback.print_exc()
            print(f"error: {explain(error)}", file=sys.stderr, flush=True)
        progress.error("%s\n(log: %s)", explain(error), log)
        sys.exit(2)
    sys.stdout.flush()
    os._exit(0)  # Unloading numba and polars in good order takes longer than a small job.


def _paths(files: Any) -> SimpleNamespace:
    """The named inputs or outputs of a rule. Each is a path, or a list of them."""
    by_name = {
        name: Path(value) if isinstance(value, str) else [Path(each) for each in value]
        for name, value in files.items()
    }
    return SimpleNamespace(**by_name)


def _logger(name: str, handler: logging.Handler) -> logging.Logger:
    logger = logging.getLogger(name)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    return logger
