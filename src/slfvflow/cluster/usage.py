"""What the latest run has taken of the cluster, and how much of that went into simulation."""

import time
from contextlib import suppress

from slfvflow.cluster.job_records import JobRecords
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.files import Part
from slfvflow.support.wording import counted, duration


class Usage(Part):
    """Of the jobs of every rule. Each attempt counts as a job."""

    running: int = 0
    waiting: int = 0
    """In Slurm's queue."""
    ended: int = 0
    left_behind: int = 0
    """By a run that was killed, and so could not cancel them."""
    booked_core_seconds: float = 0.0
    simulated_seconds: float = 0.0

    def lines(self) -> list[str]:
        jobs = f"{self.running:,} running, {self.waiting:,} waiting, {self.ended:,} ended"
        if self.left_behind:
            jobs += f"; {self.left_behind:,} outlasted their run, and may still be in the queue"
        lines = [f"Jobs       {jobs}"]
        if self.booked_core_seconds:
            booked = duration(self.booked_core_seconds)
            share = self.simulated_seconds / self.booked_core_seconds
            lines.append(f"Core time  {booked} booked, of which {share:.0%} went into simulation")
        return lines

    def in_brief(self) -> str:
        return f"{counted(self.running, 'job')} running, {self.waiting:,} waiting"


def read_usage(results: ResultsFolder, since: float = 0.0) -> Usage | None:
    """Of the latest run that submitted jobs, or None if there has been none since that time."""
    with suppress(OSError):  # A new run may be removing old records.
        for folder in sorted(results.slurm_jobs.glob("[0-9]*"), reverse=True):
            records = JobRecords(folder)
            if int(folder.name) / 1e9 >= since and records.jobs():
                return _usage(records)
    return None


def _usage(records: JobRecords) -> Usage:
    is_over = not records.may_be_in_use()
    now = records.last_sign_of_life() if is_over else time.time()
    usage = Usage(simulated_seconds=records.simulated_seconds())
    for job in records.jobs():
        started_at, ended_at = records.started_at(job), records.ended_at(job)
        if ended_at:
            usage.ended += 1
        elif is_over:
            usage.left_behind += 1
        elif started_at:
            usage.running += 1
        else:
            usage.waiting += 1
        if started_at:
            usage.booked_core_seconds += job.cores * max(0.0, (ended_at or now) - started_at)
    return usage
