"""How jobs tell `slfvflow run` what they are doing."""

import json
import logging
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from slfvflow.results.folder import ResultsFolder
from slfvflow.support.files import write_text
from slfvflow.support.variables import SIMULATED_SECONDS_FILE

LAUNCHED = "SLFVFLOW_LAUNCHED"
"""Set by `slfvflow run`, which holds the study's lock, writes its settings and shows progress."""
SIMULATING = "Simulating"
SEARCHING = "Searching"
PROGRESS, HANGS = "slfvflow.progress", "slfvflow.hangs"
"""Loggers. A hang is reported again and again, and an empty message says that it is over."""
HANG_REPEAT_SECONDS = 10


class Reporter(logging.Handler):
    """Each report is a line of JSON in a file, which any node of a cluster can reach."""

    def __init__(self, results: ResultsFolder, terminal: int) -> None:
        super().__init__()
        self._path, self._terminal = results.progress, terminal

    def emit(self, record: logging.LogRecord) -> None:
        kind = {logging.INFO: "doing", logging.WARNING: "warning"}.get(record.levelno, "error")
        with suppress(OSError):
            if kind == "error" or LAUNCHED not in os.environ:
                os.write(
                    self._terminal, f"slfvflow: {record.getMessage()}\n".encode(errors="replace")
                )
            with self._path.open("a") as file:
                file.write(json.dumps({kind: record.getMessage()}) + "\n")


class HangReporter(logging.Handler):
    """A hang is passed on to `reporter` once, and has a file for as long as it lasts."""

    def __init__(self, results: ResultsFolder, reporter: Reporter) -> None:
        super().__init__()
        self._folder, self._reporter = results.hangs, reporter

    def emit(self, record: logging.LogRecord) -> None:
        path = self._folder / f"{socket.gethostname()}-{record.process}-{record.thread}.txt"
        with suppress(OSError):
            if not (text := record.getMessage()):
                path.unlink(missing_ok=True)
                return
            is_new = not path.exists()
            write_text(path, text)
            if is_new:
                self._reporter.emit(record)


def hangs(results: ResultsFolder) -> list[str]:
    """Those that are going on. A job that was killed leaves a file, which soon counts no more."""
    texts = []
    for path in sorted(results.hangs.glob("*.txt")):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime < 3 * HANG_REPEAT_SECONDS:
                texts.append(path.read_text(errors="replace"))
    return texts


def note_simulated(seconds: float) -> None:
    """In a Slurm job: how long this process has simulated, for the figures of core time."""
    if stem := os.environ.get(SIMULATED_SECONDS_FILE):
        with suppress(OSError):
            Path(f"{stem}.{os.getpid()}").write_text(f"{seconds:.3f}")
