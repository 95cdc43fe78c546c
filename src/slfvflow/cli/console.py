"""Show a run in a few lines and a progress bar, from what its jobs report."""

import json
import sys
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from slfvflow.report.summary import allocation_line
from slfvflow.results.records import Estimate
from slfvflow.results.reporting import SEARCHING, SIMULATING
from slfvflow.support.disks import has_room
from slfvflow.support.errors import FULL_DISK, UserError
from slfvflow.support.wording import duration
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.runner import NOTHING_TO_DO
from slfvflow.workflow.status import Status, read_status

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_LINES = 15
_MOST_WARNINGS = 10


class _Tail:
    """The lines that have been added to a file, which it first empties."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"")
        self._path, self._read = path, 0

    def lines(self) -> list[str]:
        with suppress(OSError), self._path.open("rb") as file:
            file.seek(self._read)
            whole = file.read().rpartition(b"\n")
            self._read += len(whole[0] + whole[1])
            return whole[0].decode(errors="replace").splitlines()
        return []


class Console:
    def __init__(self, pipeline: Pipeline, verbose: bool) -> None:
        self._pipeline = Pipeline(pipeline.study, from_stored_settings=True)
        self._results, self._verbose = pipeline.results, verbose
        self.log = self._results.logs / "snakemake.log"
        self._output, self._reports = _Tail(self.log), _Tail(self._results.progress)
        self._said: list[str] = []
        self._errors: list[str] = []
        self._warnings: set[str] = set()
        self._simulating = False
        self._bar: Any = None

    def follow(self, snakemake: BaseProcess) -> None:
        shortest = 1.0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES
        due = time.monotonic() + shortest
        while True:
            snakemake.join(_SECONDS_BETWEEN_LOOKS)
            ended = snakemake.exitcode is not None
            self._read()
            if ended:
                break
            if (start := time.monotonic()) > due:
                if self._simulating:
                    with suppress(UserError, OSError):  # a stage may be replacing a file
                        self._show(read_status(self._pipeline))
                due = start + max(shortest, 20 * (time.monotonic() - start))
        self._close_bar()
        if not (self._said or snakemake.exitcode):
            self._say(NOTHING_TO_DO)

    def failure(self) -> str:
        """The first message of a job that failed, or else Snakemake's last words."""
        output = self.log.read_text(errors="replace")
        # Another disk may be the full one, and then the job's own message names the file.
        may_be_full = not self._errors or not has_room(self._results.folder)
        for cause in FULL_DISK:
            if cause in output and may_be_full:
                return f"{self._results.folder}: {cause}; free some, and run again to go on"
        if self._errors:
            return self._errors[0]
        last = [line for line in output.splitlines() if line.strip() and line[0] != " "][-8:]
        return "\n  ".join(["the workflow stopped:", *last]) + f"\n(log: {self.log})"

    def _read(self) -> None:
        for line in self._output.lines() if self._verbose else ():
            self._say(line)
        for line in self._reports.lines():
            with suppress(ValueError):  # Two nodes may have written at once.
                report = json.loads(line)
                if "error" in report:
                    self._errors.append(report["error"])
                elif "warning" in report:
                    self._warn(report["warning"])
                elif (doing := report["doing"]) not in self._said:
                    self._said.append(doing)
                    self._simulating |= doing in (SIMULATING, SEARCHING)
                    self._close_bar()
                    self._say(f"{doing}{self._outlook() if doing == SIMULATING else ''} ...")

    def _warn(self, text: str) -> None:
        """A thousand jobs may all meet the same trouble."""
        if text not in self._warnings:
            self._warnings.add(text)
            self._close_bar()
            if len(self._warnings) <= _MOST_WARNINGS:
                self._say(text)
            elif len(self._warnings) == _MOST_WARNINGS + 1:
                self._say(f"More warnings are in {self._results.progress}")

    def _outlook(self) -> str:
        with suppress(UserError):
            if (estimate := Estimate.read(self._results.estimate)).earlier_work:
                return " what earlier runs have not"
            return f", for {allocation_line(estimate.allocated)}"
        return ""

    def _show(self, status: Status | None) -> None:
        if status is None or not status.cpu_seconds_left:
            return
        left = f", {duration(status.wall_seconds_left)} left" if status.wall_seconds_left else ""
        note = f"{status.failed:,} failed, {status.errors:,} errors{left}"
        if status.cluster:
            note += f"; {status.cluster.in_brief()}"
        done, wanted, unit = status.done, status.wanted, "scenarios"
        if status.search:
            done, wanted, unit = status.search.steps, status.search.budget, "model steps"
        if not sys.stderr.isatty():
            self._say(f"  {done:,} of {wanted:,} {unit}, {note}")
            return
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # Its thread would be in the way of a later fork.
        layout = "{percentage:3.0f}%|{bar}| {n:,} of {total:,}{postfix}"
        self._bar = self._bar or tqdm(total=wanted, bar_format=layout, leave=False)
        self._bar.n = min(done, wanted)
        self._bar.set_postfix_str(note)

    def _close_bar(self) -> None:
        if self._bar:
            self._bar.close()
        self._bar = None

    def _say(self, line: str) -> None:
        with suppress(OSError):  # a closed pipe must not stall the run
            print(line, file=sys.stderr, flush=True)
