"""What every rule's script needs: its settings, a log, and errors as plain messages."""

import gc
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

# Scripts import this module first. Their other imports make many objects and no garbage, and
# start threads for linear algebra that no stage uses.
gc.set_threshold(200_000)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from slfvflow.config.digests import Settings
from slfvflow.results.folder import Results
from slfvflow.results.reporting import HANGS, PROGRESS, HangReporter, Reporter
from slfvflow.results.seals import seal
from slfvflow.support.errors import UserError, explain

AnySettings = TypeVar("AnySettings", bound=Settings)


class Job:
    def __init__(self, snakemake: Any) -> None:
        self._snakemake, self.log = snakemake, Path(snakemake.log[0])
        logs = next(folder for folder in self.log.parents if folder.name == "logs")
        self.results = Results(logs.parent)
        self.name = "-".join(self.log.relative_to(logs).with_suffix("").parts)
        self.cores: int = snakemake.threads

    @property
    def batch(self) -> int:
        return int(self._snakemake.wildcards.batch)

    def settings(self, kind: type[AnySettings]) -> AnySettings:
        """From the rule's inputs, so that a stage cannot use what it has not declared."""
        return kind.read(self._snakemake.input[kind.STAGE])


@contextmanager
def job(snakemake: Any, doing: str = "") -> Iterator[Job]:
    """Send all output to the rule's log, a model's too. The process ends with the block."""
    this = Job(snakemake)
    reporter = Reporter(this.results, os.dup(sys.stderr.fileno()))
    progress = _logger(PROGRESS, reporter)
    _logger(HANGS, HangReporter(this.results, reporter))
    try:
        with this.log.open("w") as file:
            os.dup2(file.fileno(), sys.stdout.fileno())
            os.dup2(file.fileno(), sys.stderr.fileno())
        if doing:
            progress.info(doing)
        yield this
        seal(this.results, this.name, map(Path, snakemake.output))
    except KeyboardInterrupt:
        sys.exit(2)
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, UserError):
                traceback.print_exc()
            print(f"error: {explain(error)}", file=sys.stderr, flush=True)
        progress.error("%s\n(log: %s)", explain(error), this.log)
        sys.exit(2)
    sys.stdout.flush()
    os._exit(0)  # Unloading numba and polars in good order takes longer than a small job.


def _logger(name: str, handler: logging.Handler) -> logging.Logger:
    logger = logging.getLogger(name)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    return logger
