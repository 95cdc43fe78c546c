"""Jobs that Slurm took although `sbatch` failed, as when its reply was lost.

One that shows in the queue in time is used. One that shows later is cancelled at the next poll.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from slfvflow.cluster.context import Context
from slfvflow.cluster.job_records import CANCELLED, SlurmJob
from slfvflow.cluster.request import task_of


@contextmanager
def submission_under_way(context: Context, task: str) -> Iterator[None]:
    """Until its job is noted, that job would look like a duplicate."""
    marker = _under_way(context) / str(os.getpid())
    marker.parent.mkdir(exist_ok=True)
    marker.write_text(task)
    try:
        yield
    finally:
        marker.unlink()


def note_failed_sbatch(context: Context, task: str) -> None:
    _failed(context).mkdir(exist_ok=True)
    (_failed(context) / task).touch()


def unclaimed_jobs(context: Context, name: str, cluster: str) -> dict[str, str] | None:
    """The task of each job that only a failed `sbatch` explains, by id. None if Slurm is silent."""
    if (queue := context.queue(name, cluster, "%i|%k")) is None:
        return None
    # In this order: a job of that queue whose submission is over has been noted by now.
    under_way = _tasks_of_other_submissions(context)
    in_doubt = {path.name for path in _failed(context).glob("*")} - under_way
    tasks = {job_id: task_of("|".join(comment)) for job_id, *comment in queue}
    return {
        job_id: task
        for job_id, task in tasks.items()
        if task in in_doubt and not context.records.is_noted(job_id)
    }


def cancel_duplicates(context: Context, name: str, cluster: str) -> None:
    if not _failed(context).exists():
        return
    for job_id, task in (unclaimed_jobs(context, name, cluster) or {}).items():
        context.cancel(cluster, job_id)
        context.records.note(SlurmJob(job_id, cluster, task, cores=1, state=CANCELLED))


def _tasks_of_other_submissions(context: Context) -> set[str]:
    tasks = set()
    for marker in _under_way(context).glob("*"):
        if marker.name != str(os.getpid()):
            with suppress(FileNotFoundError):
                tasks.add(marker.read_text())
    return tasks


def _under_way(context: Context) -> Path:
    return context.folder / "submissions-under-way"


def _failed(context: Context) -> Path:
    return context.folder / "failed-sbatch"
