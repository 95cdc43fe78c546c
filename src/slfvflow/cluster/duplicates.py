"""Jobs that Slurm took although `sbatch` failed, as when its reply was lost.

One that shows in the queue in time is used. One that shows later is cancelled at the next poll.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from slfvflow.cluster.job_records import CANCELLED, SlurmJob
from slfvflow.cluster.ledger import Ledger
from slfvflow.cluster.request import task_of


@contextmanager
def submission_under_way(ledger: Ledger, task: str) -> Iterator[None]:
    """Until its job is noted, that job would look like a duplicate."""
    marker = _under_way(ledger) / str(os.getpid())
    marker.parent.mkdir(exist_ok=True)
    marker.write_text(task)
    try:
        yield
    finally:
        marker.unlink()


def note_failed_sbatch(ledger: Ledger, task: str) -> None:
    _failed(ledger).mkdir(exist_ok=True)
    (_failed(ledger) / task).touch()


def unclaimed_jobs(ledger: Ledger, name: str, cluster: str) -> dict[str, str] | None:
    """The task of each job that only a failed `sbatch` explains, by id. None if Slurm is silent."""
    if (queue := ledger.queue(name, cluster, "%i|%k")) is None:
        return None
    # In this order: a job of that queue whose submission is over has been noted by now.
    under_way = _tasks_of_other_submissions(ledger)
    in_doubt = {path.name for path in _failed(ledger).glob("*")} - under_way
    tasks = {job_id: task_of("|".join(comment)) for job_id, *comment in queue}
    return {
        job_id: task
        for job_id, task in tasks.items()
        if task in in_doubt and not ledger.records.is_noted(job_id)
    }


def cancel_duplicates(ledger: Ledger, name: str, cluster: str) -> None:
    if not _failed(ledger).exists():
        return
    for job_id, task in (unclaimed_jobs(ledger, name, cluster) or {}).items():
        ledger.cancel(job_id, cluster)
        ledger.records.note(SlurmJob(job_id, cluster, task, cores=1, state=CANCELLED))


def _tasks_of_other_submissions(ledger: Ledger) -> set[str]:
    tasks = set()
    for marker in _under_way(ledger).glob("*"):
        if marker.name != str(os.getpid()):
            with suppress(FileNotFoundError):
                tasks.add(marker.read_text())
    return tasks


def _under_way(ledger: Ledger) -> Path:
    return ledger.folder / "submissions-under-way"


def _failed(ledger: Ledger) -> Path:
    return ledger.folder / "failed-sbatch"
