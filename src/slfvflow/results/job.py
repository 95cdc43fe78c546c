"""What every rule's script needs: a log, errors as plain messages, and its settings on disk."""

import os
import shutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from slfvflow.results.folder import Results
from slfvflow.support.errors import UserError, explain
from slfvflow.support.files import write_text

ERROR_MARK = "slfvflow error: "

_BEFORE_OUTCOMES = {"scenarios", "slice", "plan", "build", "model", "properties", "simulate"}


@contextmanager
def job(folder: str, log: str) -> Iterator[Results]:
    """Send all output to `log`, a model's too. An error also goes to the terminal."""
    terminal = os.dup(sys.stderr.fileno())
    try:
        with Path(log).open("w") as file:
            os.dup2(file.fileno(), sys.stdout.fileno())
            os.dup2(file.fileno(), sys.stderr.fileno())
        yield Results(folder)
    except KeyboardInterrupt:
        sys.exit(2)
    except Exception as error:
        message = explain(error)
        with suppress(OSError):
            if not isinstance(error, UserError):
                traceback.print_exc()
            print(ERROR_MARK + message, file=sys.stderr, flush=True)
        os.write(terminal, f"{ERROR_MARK}{message} (log: {log})\n".encode(errors="replace"))
        sys.exit(2)


def write_settings(results: Results, path: Path, text: str) -> None:
    """Replace a stage's settings, and withdraw the answers that were given under the old ones."""
    stage = path.name.partition("-")[0]
    if stage != "sweep":
        for answer in (results.verdict, results.junit, results.statistics, results.report):
            answer.unlink(missing_ok=True)
    if stage in _BEFORE_OUTCOMES:
        prune(results.outcomes, keep=[])
    for old in results.settings.glob(f"{stage}-*.json"):
        old.unlink()
        (results.logs / "settings" / f"{old.stem}.log").unlink(missing_ok=True)
    write_text(path, text)


def prune_batches(count: int, *places: Callable[[int], Path]) -> None:
    """Remove the files of slices or batches from number `count` on."""
    for place in places:
        prune(place(0).parent, keep=[place(number) for number in range(count)])


def prune(folder: Path, keep: list[Path]) -> None:
    """Remove what earlier runs left in `folder`."""
    for stale in set(folder.glob("*")) - set(keep):
        if stale.is_dir():
            shutil.rmtree(stale)
        else:
            stale.unlink(missing_ok=True)
