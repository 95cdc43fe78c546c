"""What `sacct` knows of jobs that have left the queue.

At a site with no accounting, `sacct` exists but always fails. That is told from an outage by
whether it has ever worked in this run.
"""

import subprocess

from slfvflow.cluster.context import Context
from slfvflow.cluster.job_records import SlurmJob


def probe_sacct(context: Context, job: SlurmJob) -> None:
    """Once in a run, so that an outage is known for one when `sacct` is first needed."""
    probed = context.folder / "sacct-probed"
    if not probed.exists():
        probed.touch()
        states_from_sacct(context, [job], job.cluster)


def states_from_sacct(
    context: Context, jobs: list[SlurmJob], cluster: str
) -> dict[str, str] | None:
    """By id. Empty at a site with no accounting; None if there is some, but no answer for now."""
    if not jobs:
        return {}
    words = ["--allocations", "--noheader", "--parsable2", "--format=JobIdRaw,State"]
    words.append(f"--jobs={','.join(job.id for job in jobs)}")
    if cluster:
        words.append(f"--clusters={cluster}")
    has_worked = context.folder / "sacct-has-worked"
    try:
        rows = context.ask_or_time_out("sacct", *words)
    except subprocess.TimeoutExpired:
        return None
    if rows is None:
        return None if has_worked.exists() else {}
    has_worked.touch()
    return {job_id: state.partition(" ")[0] for job_id, state, *_ in rows}  # "CANCELLED by 1000"
