"""The state of each job of a run, in words that the plugin acts on."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator

from slfvflow.cluster.accounting import probe_sacct, states_from_sacct
from slfvflow.cluster.context import Context
from slfvflow.cluster.duplicates import cancel_duplicates
from slfvflow.cluster.job_records import CANCELLED, FAILED, OUT_OF_MEMORY, SlurmJob

_STATE_THAT_CAUSES_A_RETRY = CANCELLED
_ON_A_SIBLING = "REVOKED"
"""In a federation, the state of a job that another cluster has taken."""
_ENDS = {"COMPLETED", FAILED, CANCELLED, "TIMEOUT", "NODE_FAIL", OUT_OF_MEMORY, "BOOT_FAIL"}
_ENDS |= {"DEADLINE", "PREEMPTED"}
_SECONDS_TO_WAIT_FOR_SACCT = 600
"""It can stay down, or show a job as running for ever if it missed the end."""

# These match the codes by which squeue says why a job is pending. They only choose a warning.
_NEVER_STARTS = re.compile(
    r"Partition(Time|Node)Limit|PartitionConfig|BadConstraints"
    r"|PerJob"  # QOSMaxWallDurationPerJobLimit
    r"|[Hh]eld"  # JobHeldUser; launch failed requeued held
)
_SITE_LIMIT = re.compile(
    r"^(QOS|Assoc|Max)"  # QOSMaxJobsPerUserLimit; AssocGrpCpuLimit; MaxJobsPerAccount
    r"|^Licenses"
)


def states(context: Context, name: str) -> Iterator[tuple[str, str]]:
    """A job is left out while nothing is known of it, and the plugin then asks again later."""
    clusters: dict[str, list[SlurmJob]] = defaultdict(list)
    for job in context.records.jobs():  # Before the queue is read, so that none is too new for it.
        if job.state == "NODE_FAIL":
            # The plugin has heard that once, and avoids the node. With --slurm-requeue it is
            # still waiting for the job to come back.
            yield job.id, _STATE_THAT_CAUSES_A_RETRY
        elif job.state:
            yield job.id, job.state
        else:
            clusters[job.cluster].append(job)
    for cluster, jobs in clusters.items():
        yield from _states_on_cluster(context, name, cluster, jobs)


def _states_on_cluster(
    context: Context, name: str, cluster: str, jobs: list[SlurmJob]
) -> Iterator[tuple[str, str]]:
    if (queue := context.queue(name, cluster, "%i|%T|%r")) is None:
        return
    _report_held_back(context, queue)
    listed = _listed_states(queue)
    if not all(map(context.records.is_noted, listed)):
        cancel_duplicates(context, name, cluster)
    probe_sacct(context, jobs[0])
    from_sacct = states_from_sacct(context, [job for job in jobs if job.id not in listed], cluster)
    for job in jobs:
        if job.id in listed and job.missing_since is not None:
            context.records.note(job._replace(missing_since=None))
        state = listed.get(job.id) or _state_when_missing(context, job, from_sacct)
        yield job.id, _translate_and_record(context, job, state)


def _listed_states(queue: list[list[str]]) -> dict[str, str]:
    """A federation lists a job once for each cluster. The one that runs it knows best."""
    listed: dict[str, str] = {}
    for job_id, state, *_ in queue:
        if listed.get(job_id, _ON_A_SIBLING) == _ON_A_SIBLING:
            listed[job_id] = state
    return listed


def _state_when_missing(context: Context, job: SlurmJob, from_sacct: dict[str, str] | None) -> str:
    """Of a job that the queue does not list. As a rule, it has ended and been purged."""
    # While sacct does not answer, the job may be alive.
    state = "RUNNING" if from_sacct is None else from_sacct.get(job.id)
    if state in _ENDS:
        return state
    if by_exit_code := _state_by_exit_code(context, job):
        return by_exit_code
    if state:
        if job.missing_since is None:
            context.records.note(job._replace(missing_since=time.time()))
            return state
        if time.time() - job.missing_since <= _SECONDS_TO_WAIT_FOR_SACCT:
            return state
    context.cancel(job.cluster, job.id)  # so that it cannot run beside another attempt
    return _STATE_THAT_CAUSES_A_RETRY


def _state_by_exit_code(context: Context, job: SlurmJob) -> str | None:
    if (code := context.records.exit_code(job)) is None:
        return None
    return FAILED if code else "COMPLETED"


def _translate_and_record(context: Context, job: SlurmJob, state: str) -> str:
    """The state to tell the plugin. A job that has ended is noted, and cannot come back."""
    if state == _ON_A_SIBLING:
        state = _state_by_exit_code(context, job) or "RUNNING"
    if state in ("PREEMPTED", "NODE_FAIL"):  # Slurm might requeue it beside the next attempt.
        context.cancel(job.cluster, job.id)  # so that it cannot run beside another attempt
    if state == "PREEMPTED":  # The plugin would leave it to Slurm, and wait for ever.
        state = _STATE_THAT_CAUSES_A_RETRY
    if state in _ENDS:
        context.records.note(job._replace(state=state))
    return state


def _report_held_back(context: Context, queue: list[list[str]]) -> None:
    pending = {job_id: "|".join(why) for job_id, state, *why in queue if state == "PENDING"}
    job_for_each_reason = {reason: job_id for job_id, reason in pending.items()}
    for reason, job_id in job_for_each_reason.items():
        if _NEVER_STARTS.search(reason):
            context.warn(
                "stuck",
                f"Slurm will not start job {job_id} as it is ({reason}). If it is held, release "
                "it. Otherwise interrupt the run, and lower the limits in slurm/config.yaml.",
            )
        elif _SITE_LIMIT.search(reason):
            context.warn("limit", f"A limit of the site holds jobs back in the queue ({reason})")
