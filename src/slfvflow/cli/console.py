"""Show a run in a few lines and a progress bar. Snakemake's own output goes to a log."""

import re
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import IO

from tqdm import tqdm

from slfvflow.cli.pipeline import Pipeline
from slfvflow.cli.status import Status, read_status
from slfvflow.results.job import ERROR_MARK
from slfvflow.support.errors import UserError
from slfvflow.support.wording import duration

_RULE = re.compile(r"(?:local)?rule (\w+):")
_DOING = {
    "scenarios": "Preparing the scenarios",
    "slice": "Slicing",
    "plan_batch": "Planning campaigns",
    "build_fmu": "Building the FMU",
    "check_model": "Checking the model",
    "calibrate": "Timing the model",
    "simulate": "Simulating",
    "audit": "Auditing",
    "write_report": "Writing the report",
    "sweep_sample": "Sweeping",
}
_SECONDS_BETWEEN_LINES = 15
_FULL_DISK = ("No space left on device", "Disk quota exceeded")


class Console:
    def __init__(self, pipeline: Pipeline, verbose: bool) -> None:
        self._pipeline, self._verbose = pipeline, verbose
        self._log = pipeline.results.logs / "snakemake.log"
        self._started = time.time()
        self._rules: list[str] = []
        self._tail: deque[str] = deque(maxlen=200)
        self._bar: tqdm | None = None

    def follow(self, snakemake: "subprocess.Popen[bytes]") -> None:
        reader = threading.Thread(target=self._read, args=[snakemake.stdout], daemon=True)
        reader.start()
        pause = shortest = 1.0 if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES
        while snakemake.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(pause)
            start = time.monotonic()
            if self._rules[-1:] == ["simulate"] and snakemake.poll() is None:
                with suppress(UserError, OSError):  # a stage may be replacing a file
                    self._show(read_status(self._pipeline))
            pause = max(shortest, 20 * (time.monotonic() - start))
        reader.join(timeout=2)
        self._close_bar()

    def failure(self) -> str:
        """The first message of a job that failed, or else Snakemake's last words."""
        output = "\n".join(self._tail)
        for cause in _FULL_DISK:
            if cause in output:
                return (
                    f"{self._pipeline.results.folder}: {cause}; free some, and run again to go on"
                )
        for log in sorted(self._pipeline.results.logs.rglob("*.log")):
            if log != self._log and log.stat().st_mtime >= self._started - 1:
                with log.open("rb") as file:
                    file.seek(max(0, log.stat().st_size - 100_000))
                    _, mark, message = file.read().decode(errors="replace").rpartition(ERROR_MARK)
                if mark:
                    return f"{message.strip()}\n(log: {log})"
        last = [line for line in self._tail if line.strip() and not line.startswith(" ")][-8:]
        return "\n  ".join(["the workflow stopped:", *last]) + f"\n(log: {self._log})"

    def _read(self, output: IO[bytes]) -> None:
        with suppress(OSError):
            self._log.parent.mkdir(exist_ok=True)
            self._log.write_bytes(b"")
        for raw in output:
            with suppress(OSError), self._log.open("ab") as log:
                log.write(raw)
            line = raw.decode(errors="replace").rstrip()
            self._tail.append(line)
            if self._verbose or line.startswith("Nothing to be done"):
                self._say(line)
            elif (rule := _RULE.match(line)) and rule[1] in _DOING.keys() - self._rules:
                self._rules.append(rule[1])
                self._close_bar()
                self._say(f"{_DOING[rule[1]]}{self._outlook(rule[1])} ...")

    def _outlook(self, rule: str) -> str:
        with suppress(UserError):
            if rule == "simulate" and (estimate := self._pipeline.current_estimate()):
                return f", for an estimated {duration(estimate.cpu_seconds)} of CPU"
        return ""

    def _show(self, status: Status | None) -> None:
        if status is None:
            return
        left = f", {duration(status.wall_seconds_left)} left" if status.wall_seconds_left else ""
        note = f"{status.failed:,} failed, {status.errors:,} errors{left}"
        if not sys.stderr.isatty():
            self._say(f"  {status.done:,} of {status.wanted:,} scenarios, {note}")
            return
        layout = "{percentage:3.0f}%|{bar}| {n:,} of {total:,}{postfix}"
        self._bar = self._bar or tqdm(total=status.wanted, bar_format=layout, leave=False)
        self._bar.n = min(status.done, status.wanted)
        self._bar.set_postfix_str(note)

    def _close_bar(self) -> None:
        if self._bar:
            self._bar.close()

    def _say(self, line: str) -> None:
        with suppress(OSError):  # a closed pipe must not stall the run
            print(line, file=sys.stderr, flush=True)
