"""A record of the Slurm jobs of one run, in a folder under `logs/slurm/`.

controller        the host and the process id of Snakemake
jobs/ID           what was submitted, and how it ended
starts/ID         made by the job as it starts
exits/ID          its exit code, in case Slurm forgets it
simulated/ID.PID  the seconds for which one of its processes has simulated
failures/TASK/ID  the state of each attempt that ended in an error of its own
"""

import json
import os
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from slfvflow.support.variables import SIMULATED_SECONDS_FILE

OUT_OF_MEMORY, FAILED, CANCELLED = "OUT_OF_MEMORY", "FAILED", "CANCELLED"


class SlurmJob(NamedTuple):
    id: str
    cluster: str
    task: str
    """The rule and its wildcards, which all attempts share."""
    cores: int
    state: str = ""
    """Once it has ended."""
    missing_since: float | None = None
    """Since when the queue has not listed it."""


class JobRecords:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def create(self) -> None:
        for part in ("jobs", "starts", "exits", "simulated", "failures"):
            (self.folder / part).mkdir(parents=True)
        (self.folder / "controller").write_text(f"{os.uname().nodename} {os.getpid()}")

    def jobs(self) -> list[SlurmJob]:
        paths = self.folder.glob("jobs/[0-9]*")
        return [SlurmJob(*json.loads(path.read_text())) for path in paths]

    def unended(self) -> list[SlurmJob]:
        return [job for job in self.jobs() if not job.state and self.exit_code(job) is None]

    def is_noted(self, job_id: str) -> bool:
        return (self.folder / "jobs" / job_id).exists()

    def note(self, job: SlurmJob) -> None:
        scratch = self.folder / "jobs" / f".{job.id}"
        scratch.write_text(json.dumps(job))
        scratch.replace(self.folder / "jobs" / job.id)
        if job.state in (FAILED, OUT_OF_MEMORY):
            failures = self.folder / "failures" / job.task
            failures.mkdir(exist_ok=True)
            (failures / job.id).write_text(job.state)

    def failures(self, task: str) -> list[str]:
        """FAILED or OUT_OF_MEMORY, for each attempt that ended so."""
        return [path.read_text() for path in (self.folder / "failures" / task).glob("*")]

    def with_bookkeeping(self, script: str) -> str:
        """A job's shell script, with the lines by which it leaves its part of the record."""
        folder = shlex.quote(str(self.folder))
        lines = [
            f": >{folder}/starts/$SLURM_JOB_ID",
            f"export {SIMULATED_SECONDS_FILE}={folder}/simulated/$SLURM_JOB_ID",
            script,
            f"code=$?; echo $code >{folder}/exits/$SLURM_JOB_ID; exit $code\n",
        ]
        return "\n".join(lines)

    def exit_code(self, job: SlurmJob) -> int | None:
        """None if the job did not get to its end."""
        with suppress(OSError, ValueError):
            return int((self.folder / "exits" / job.id).read_text())
        return None

    def started_at(self, job: SlurmJob) -> float | None:
        return _written_at(self.folder / "starts" / job.id)

    def ended_at(self, job: SlurmJob) -> float | None:
        """For a job that was killed, it is when a poll showed that."""
        exited_at = _written_at(self.folder / "exits" / job.id)
        if exited_at is None and job.state:
            return _written_at(self.folder / "jobs" / job.id)
        return exited_at

    def simulated_seconds(self) -> float:
        total = 0.0
        for path in self.folder.glob("simulated/*"):
            with suppress(OSError, ValueError):  # It may be in the middle of being written.
                total += float(path.read_text())
        return total

    def last_sign_of_life(self) -> float:
        return max(_written_at(path) or 0.0 for path in (self.folder, *self.folder.glob("*/*")))

    def may_be_in_use(self) -> bool:
        """Whether Snakemake is still running, or ran on another host, where we cannot see."""
        try:
            host, pid = (self.folder / "controller").read_text().split()
            if host == os.uname().nodename:
                os.kill(int(pid), 0)
        except (OSError, ValueError) as error:
            return isinstance(error, PermissionError)  # The process is another user's.
        return True


def _written_at(path: Path) -> float | None:
    with suppress(OSError):
        return path.stat().st_mtime
    return None
