"""The state of each job of a run, in words that the plugin acts on."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator

from slfvflow.cluster.ledger import Job, Ledger

_RETRIED = "CANCELLED"
_ENDS = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY", "BOOT_FAIL"}
_ENDS |= {"DEADLINE", "PREEMPTED", "REVOKED"}
_NEVER_STARTS = re.compile(
    r"Partition(Time|Node)Limit|PartitionConfig|PerJob|BadConstraints|[Hh]eld"
)


def states(ledger: Ledger, name: str) -> Iterator[tuple[str, str]]:
    """A job is left out while nothing is known of it, and the plugin then asks again later."""
    clusters: dict[str, list[Job]] = defaultdict(list)
    for job in ledger.jobs():  # Before the queue is read, so that none is too new to be in it.
        if job.state:
            yield job.id, job.state
        else:
            clusters[job.cluster].append(job)
    for cluster, jobs in clusters.items():
        which = ["--noheader", f"--name={name}", *[f"--clusters={cluster}"] * bool(cluster)]
        if (queue := ledger.ask("squeue", "--format=%i|%T|%r", "--states=all", *which)) is None:
            continue
        listed = {number.strip(): state for number, state, *_ in queue}
        _report_stuck(ledger, queue)
        gone = [job for job in jobs if job.id not in listed]
        listed |= _after_purge(ledger, gone, which)
        yield from ((job.id, _settled(ledger, job, listed[job.id])) for job in jobs)


def _after_purge(ledger: Ledger, jobs: list[Job], which: list[str]) -> dict[str, str]:
    """From the accounts, where there are any, and else from what each job left."""
    if not jobs:
        return {}
    numbers = ",".join(job.id for job in jobs)
    words = "--allocations", "--parsable2", "--format=JobIdRaw,State", f"--jobs={numbers}"
    # The accounts say "CANCELLED by 1000", and may lag behind the queue.
    accounts = {
        row[0]: row[1].partition(" ")[0] for row in ledger.ask("sacct", *words, *which) or ()
    }
    by_exit = {"": _RETRIED, "0": "COMPLETED"}
    return {
        job.id: state
        if (state := accounts.get(job.id, "")) in _ENDS
        else by_exit.get(ledger.exit_code(job), "FAILED")
        for job in jobs
    }


def _settled(ledger: Ledger, job: Job, state: str) -> str:
    if state in ("PREEMPTED", "REVOKED"):
        # The plugin leaves these to Slurm. It must not run this job beside the next attempt.
        ledger.ask("scancel", job.id, *[f"--clusters={job.cluster}"] * bool(job.cluster))
        state = _RETRIED
    # With --slurm-requeue, a job whose node failed comes back.
    if state in _ENDS - {"NODE_FAIL"}:
        ledger.note(job._replace(state=state))
    return state


def _report_stuck(ledger: Ledger, queue: list[list[str]]) -> None:
    for number, state, *reason in queue:
        if state == "PENDING" and _NEVER_STARTS.search(text := "|".join(reason)):
            ledger.tell(
                "stuck",
                logging.WARNING,
                f"Slurm will not start job {number} as it is ({text}). If it is held, release it. "
                "Otherwise interrupt the run, and lower the limits in slurm/config.yaml.",
            )
