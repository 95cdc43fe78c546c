"""What the wrappers of one run know between them. It is a folder of small files."""

import json
import logging
import os
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from slfvflow.cluster.job_records import CANCELLED, JobRecords, SlurmJob

_QUERY_SECONDS = 20
_FILTERS = ("SQUEUE_", "SINFO_", "SACCT_", "SCANCEL_")
"""Variables that start so change what Slurm's commands see, and could hide a live job."""


class Run(NamedTuple):
    commands: dict[str, str]
    """Where Slurm's own lie."""
    path: str
    """PATH without the wrappers."""
    pid: int
    """Snakemake's."""
    results: str
    job_records: str
    most_minutes: int | None
    """The time limit that the profile sets."""


class Context:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run = Run(*json.loads((folder / "run.json").read_text()))
        self.records = JobRecords(Path(self.run.job_records))
        self._stopping = folder / "stopping"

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
        with suppress(subprocess.TimeoutExpired):
            return self.ask_or_time_out(command, *words)
        return None

    def ask_or_time_out(self, command: str, *words: str) -> list[list[str]] | None:
        """None if the command is missing or fails. If it is only slow, raises TimeoutExpired."""
        with suppress(KeyError, OSError, subprocess.CalledProcessError):
            answer = subprocess.run(
                [self.run.commands[command], *words],
                capture_output=True,
                text=True,
                timeout=_QUERY_SECONDS,
                check=True,
                env=unfiltered_environment(),
            )
            lines = [line for line in answer.stdout.splitlines() if "|" in line]
            return [[field.strip() for field in line.split("|")] for line in lines]
        return None

    def cancel(self, cluster: str, *job_ids: str) -> bool:
        """Returns whether Slurm agreed."""
        where = [f"--clusters={cluster}"] if cluster else []
        return self.ask("scancel", *job_ids, *where) is not None

    def cancel_and_note(self, jobs: list[SlurmJob]) -> None:
        for cluster in {job.cluster for job in jobs}:
            of_cluster = [job for job in jobs if job.cluster == cluster]
            if self.cancel(cluster, *(job.id for job in of_cluster)):
                for job in of_cluster:
                    self.records.note(job._replace(state=CANCELLED))

    def queue(self, name: str, cluster: str, fields: str) -> list[list[str]] | None:
        """All that Slurm remembers of the jobs called `name`, in hidden partitions too."""
        where = f"--clusters={cluster}" if cluster else "--federation"
        everything = "--all", "--states=all", where
        return self.ask("squeue", f"--format={fields}", "--noheader", f"--name={name}", *everything)

    def warn(self, topic: str, text: str) -> None:
        self._tell(topic, logging.WARNING, text)

    def report_error(self, topic: str, text: str) -> None:
        self._tell(topic, logging.ERROR, text)

    def _tell(self, topic: str, level: int, text: str) -> None:
        """Tell the user, once for each topic. The plugin keeps to itself what a command prints."""
        with suppress(OSError):
            (self.folder / f"told-{topic}").touch(exist_ok=False)
            from slfvflow.results.folder import ResultsFolder
            from slfvflow.results.reporting import Reporter

            terminal = -1
            with suppress(OSError):
                terminal = os.open(f"/proc/{self.run.pid}/fd/2", os.O_WRONLY | os.O_APPEND)
            record = logging.makeLogRecord({"levelno": level, "msg": text})
            Reporter(ResultsFolder(self.run.results), terminal).emit(record)


def unfiltered_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
