"""What the wrappers of one run know between them. It is a folder of small files."""

import json
import logging
import os
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_QUERY_SECONDS = 20


class Run(NamedTuple):
    commands: dict[str, str]
    """Where Slurm's own lie."""
    path: str
    """PATH without the wrappers."""
    pid: int
    """Snakemake's."""
    results: str


class Job(NamedTuple):
    id: str
    cluster: str
    task: str
    """The rule and its wildcards, which all attempts share."""
    state: str = ""
    """Once it has ended."""


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder, self.exits = folder, folder / "exits"
        self.run = Run(*json.loads((folder / "run.json").read_text()))
        self._stopping = folder / "stopping"

    def jobs(self) -> list[Job]:
        return [Job(*json.loads(path.read_text())) for path in self.folder.glob("jobs/[0-9]*")]

    def note(self, job: Job) -> None:
        (scratch := self.folder / "jobs" / f".{job.id}").write_text(json.dumps(job))
        scratch.replace(self.folder / "jobs" / job.id)
        if job.state == "FAILED":
            (self.folder / "failures" / f"{job.task}@{job.id}").touch()

    def failures(self, task: str) -> int:
        """How often it has ended with an error of its own."""
        return sum(path.name.startswith(f"{task}@") for path in self.folder.glob("failures/*"))

    def exit_code(self, job: Job) -> str:
        """Empty if the job did not get to its end."""
        with suppress(OSError):
            return (self.exits / job.id).read_text().strip()
        return ""

    def stop(self) -> None:
        """From now on, nothing is submitted."""
        self._stopping.touch()

    @property
    def is_stopping(self) -> bool:
        try:
            os.kill(self.run.pid, 0)
        except ProcessLookupError:
            return True
        return self._stopping.exists()

    def ask(self, command: str, *words: str) -> list[list[str]] | None:
        """The fields of each line of its answer, or None if it gives none."""
        with suppress(KeyError, OSError, subprocess.SubprocessError):
            words = (self.run.commands[command], *words)
            answer = subprocess.run(
                words, capture_output=True, text=True, timeout=_QUERY_SECONDS, check=True
            )
            return [line.split("|") for line in answer.stdout.splitlines() if "|" in line]
        return None

    def tell(self, topic: str, level: int, text: str) -> None:
        """Tell the user, once for each topic. The plugin keeps to itself what a command prints."""
        with suppress(OSError):
            (self.folder / f"told-{topic}").touch(exist_ok=False)
            from slfvflow.results.folder import Results
            from slfvflow.results.reporting import Reporter

            terminal = -1
            with suppress(OSError):
                terminal = os.open(f"/proc/{self.run.pid}/fd/2", os.O_WRONLY | os.O_APPEND)
            record = logging.makeLogRecord({"levelno": level, "msg": text})
            Reporter(Results(self.run.results), terminal).emit(record)
