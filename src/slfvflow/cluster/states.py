"""The state of each job of a run, in words that the plugin acts on."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator

from slfvflow.cluster.job_records import FAILED, OUT_OF_MEMORY, SlurmJob
from slfvflow.cluster.ledger import Ledger

_RETRIED = "CANCELLED"
_ON_A_SIBLING = "REVOKED"
"""In a federation, the state of a job that another cluster has taken."""
_ENDS = {"COMPLETED", FAILED, "CANCELLED", "TIMEOUT", "NODE_FAIL", OUT_OF_MEMORY, "BOOT_FAIL"}
_ENDS |= {"DEADLINE", "PREEMPTED"}
_SECONDS_TO_BELIEVE_THE_ACCOUNTS = 600
"""They can show a job as running for ever, if they missed its end."""
_NEVER_STARTS = re.compile(
    r"Partition(Time|Node)Limit|PartitionConfig|PerJob|BadConstraints|[Hh]eld"
)
_SITE_LIMIT = re.compile(r"^(QOS|Assoc|Max)|^Licenses")


def states(ledger: Ledger, name: str) -> Iterator[tuple[str, str]]:
    """A job is left out while nothing is known of it, and the plugin then asks again later."""
    clusters: dict[str, list[SlurmJob]] = defaultdict(list)
    for job in ledger.records.jobs():  # Before the queue is read, so that none is too new for it.
        if job.state:
            yield job.id, job.state
        else:
            clusters[job.cluster].append(job)
    for cluster, jobs in clusters.items():
        if (queue := ledger.queue(name, cluster, "%i|%T|%r")) is None:
            continue
        _report_held_back(ledger, queue)
        listed = _listed_states(queue)
        missing = [job for job in jobs if job.id not in listed]
        accounts = _accounts(ledger, missing, cluster)
        for job in jobs:
            state = listed.get(job.id) or _state_when_missing(ledger, job, accounts.get(job.id))
            yield job.id, _settled(ledger, job, state)


def _listed_states(queue: list[list[str]]) -> dict[str, str]:
    """A federation lists a job once for each cluster. The one that runs it knows best."""
    listed: dict[str, str] = {}
    for job_id, state, *_ in queue:
        if listed.get(job_id, _ON_A_SIBLING) == _ON_A_SIBLING:
            listed[job_id] = state
    return listed


def _accounts(ledger: Ledger, jobs: list[SlurmJob], cluster: str) -> dict[str, str]:
    """Their states by id, where the site keeps accounts."""
    if not jobs:
        return {}
    words = ["--allocations", "--noheader", "--parsable2", "--format=JobIdRaw,State"]
    words.append(f"--jobs={','.join(job.id for job in jobs)}")
    if cluster:
        words.append(f"--clusters={cluster}")
    rows = ledger.ask("sacct", *words) or ()
    return {job_id: state.partition(" ")[0] for job_id, state, *_ in rows}  # "CANCELLED by 1000"


def _state_when_missing(ledger: Ledger, job: SlurmJob, in_accounts: str | None) -> str:
    """Of a job that the queue does not list. As a rule, it has ended and been purged."""
    if in_accounts in _ENDS:
        return in_accounts
    if by_exit_code := _state_by_exit_code(ledger, job):
        return by_exit_code
    if not in_accounts:
        return _RETRIED
    if job.missing_since is None:
        ledger.records.note(job._replace(missing_since=time.time()))
    elif time.time() - job.missing_since > _SECONDS_TO_BELIEVE_THE_ACCOUNTS:
        _cancel(ledger, job)
        return _RETRIED
    return in_accounts


def _state_by_exit_code(ledger: Ledger, job: SlurmJob) -> str | None:
    if (code := ledger.records.exit_code(job)) is None:
        return None
    return FAILED if code else "COMPLETED"


def _settled(ledger: Ledger, job: SlurmJob, state: str) -> str:
    if state == _ON_A_SIBLING:
        state = _state_by_exit_code(ledger, job) or "RUNNING"
    if state == "PREEMPTED":  # The plugin would leave it to Slurm, and wait for ever.
        _cancel(ledger, job)
        state = _RETRIED
    if state in _ENDS and state != "NODE_FAIL":  # With --slurm-requeue, that one comes back.
        ledger.records.note(job._replace(state=state))
    return state


def _cancel(ledger: Ledger, job: SlurmJob) -> None:
    """So that it cannot run beside the next attempt."""
    cluster = [f"--clusters={job.cluster}"] if job.cluster else []
    ledger.ask("scancel", job.id, *cluster)


def _report_held_back(ledger: Ledger, queue: list[list[str]]) -> None:
    pending = {job_id: "|".join(why) for job_id, state, *why in queue if state == "PENDING"}
    job_for_each_reason = {reason: job_id for job_id, reason in pending.items()}
    for reason, job_id in job_for_each_reason.items():
        if _NEVER_STARTS.search(reason):
            ledger.warn(
                "stuck",
                f"Slurm will not start job {job_id} as it is ({reason}). If it is held, release "
                "it. Otherwise interrupt the run, and lower the limits in slurm/config.yaml.",
            )
        elif _SITE_LIMIT.search(reason):
            ledger.warn("limit", f"A limit of the site holds jobs back in the queue ({reason})")
