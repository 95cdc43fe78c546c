"""How jobs tell `slfvflow run` what they are doing."""

import json
import logging
import os
from contextlib import suppress

from slfvflow.results.folder import Results

LAUNCHED = "SLFVFLOW_LAUNCHED"
"""Set by `slfvflow run`, which holds the study's lock, writes its settings and shows progress."""
SIMULATING = "Simulating"


class Reporter(logging.Handler):
    """Each report is a line of JSON in a file, which any node of a cluster can reach."""

    def __init__(self, results: Results, terminal: int) -> None:
        super().__init__()
        self._path, self._terminal = results.progress, terminal

    def emit(self, record: logging.LogRecord) -> None:
        kind = "error" if record.levelno >= logging.ERROR else "doing"
        with suppress(OSError):
            if kind == "error" or LAUNCHED not in os.environ:
                os.write(
                    self._terminal, f"slfvflow: {record.getMessage()}\n".encode(errors="replace")
                )
            with self._path.open("a") as file:
                file.write(json.dumps({kind: record.getMessage()}) + "\n")
