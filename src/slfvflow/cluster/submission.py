"""`sbatch`, which waits while the cluster takes no more jobs, and looks before it repeats."""

import re
import signal
import subprocess
import sys
import time

from slfvflow.cluster.context import Context
from slfvflow.cluster.duplicates import note_failed_sbatch, submission_under_way, unclaimed_jobs
from slfvflow.cluster.job_records import OUT_OF_MEMORY, SlurmJob
from slfvflow.cluster.request import CLUSTER, CORES, NAME, Request, is_simulation_rule
from slfvflow.cluster.sizing import add_memory_after_failures, fit_to_partition

# sbatch exits 1 whatever the cause, so its words are all that there is to go by.
_BUSY = re.compile(r"(Max|Grp)Submit|temporarily|try again", re.IGNORECASE)
_NO_ANSWER = re.compile(
    r"Socket timed out|Unable to contact|Zero Bytes|Connection reset"
    r"|Message (send|receive) failure|Unexpected message",
    re.IGNORECASE,
)
_SOME_LIMIT = "job submit limit"
"""Slurm says this of limits on time and size too, and may name the limit on a line before."""
_NAMED_LIMIT = re.compile(r"\b(QOS|Assoc)[A-Z]\w+")
_ACCEPTED = re.compile(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?$", re.MULTILINE)

_FIRST_PAUSE, _LONGEST_PAUSE = 1, 30
_MOST_FAILURES = 3
"""Of a job that ends with an error of its own, which is seldom the cluster's fault."""
_MOST_TIMES_OUT_OF_MEMORY = 6


def submit(context: Context, words: list[str]) -> int:
    request = Request(words, sys.stdin.read() if "/dev/stdin" in words else None)
    if reason := _reason_to_give_up(context, request):
        print(f"not submitted, as {reason}", file=sys.stderr)
        return 1
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: context.stop())
    add_memory_after_failures(context, request)
    fit_to_partition(context, request)
    request.script = context.records.with_bookkeeping(request.script)
    with submission_under_way(context, request.task):
        return _submit_patiently(context, request)


def _reason_to_give_up(context: Context, request: Request) -> str | None:
    task = request.task
    failures = context.records.failures(task)
    out_of_memory = failures.count(OUT_OF_MEMORY)
    if out_of_memory >= _MOST_TIMES_OUT_OF_MEMORY:
        reason = f"it has run out of memory {out_of_memory} times"
        context.report_error("out-of-memory", f"The job {task} is given up, as {reason}")
        return reason
    if is_simulation_rule(request.rule):  # Each attempt goes on from the last.
        return None
    if len(failures) - out_of_memory >= _MOST_FAILURES:
        return f"it has failed {_MOST_FAILURES} times"
    return None


def _submit_patiently(context: Context, request: Request) -> int:
    command, pause = [context.run.commands["sbatch"], *request.words], _FIRST_PAUSE
    while not context.is_stopping:
        done = subprocess.run(command, input=request.standard_input, capture_output=True, text=True)
        if not done.returncode:
            return _pass_on(context, request, done)
        note_failed_sbatch(context, request.task)
        is_temporary = _is_temporary(context, done.stderr)
        if is_temporary:
            cause = " ".join(done.stderr.split())
            context.warn("waiting", f"Slurm takes no more jobs for now, so the rest wait ({cause})")
        _sleep(context, pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
        if job_id := _find_in_queue(context, request, wait_for_answer=is_temporary):
            _note(context, request, job_id, request.option(CLUSTER))
            print(job_id)
            return 0
        if not is_temporary:
            return _pass_on(context, request, done)
    print("not submitted, as the run is ending", file=sys.stderr)
    return 1


def _is_temporary(context: Context, refusal: str) -> bool:
    if _BUSY.search(refusal) or _NO_ANSWER.search(refusal):
        return True
    if _SOME_LIMIT not in refusal or _NAMED_LIMIT.search(refusal):
        return False
    return any(not job.state for job in context.records.jobs())  # One of them will make room.


def _find_in_queue(context: Context, request: Request, wait_for_answer: bool) -> str | None:
    """The job's id, if Slurm took it although `sbatch` failed.

    What makes `sbatch` fail for good, such as an unknown cluster, may keep `squeue` from answering.
    """
    name, cluster = map(request.option, (NAME, CLUSTER))
    pause = _FIRST_PAUSE
    while (unclaimed := unclaimed_jobs(context, name, cluster)) is None:
        if context.is_stopping or not wait_for_answer:
            return None
        _sleep(context, pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    return next((job_id for job_id, task in unclaimed.items() if task == request.task), None)


def _pass_on(context: Context, request: Request, done: "subprocess.CompletedProcess[str]") -> int:
    if done.returncode:
        cause = " ".join(done.stderr.split())
        context.report_error("refused", f"Slurm refuses a job ({cause}); correct slurm/config.yaml")
    elif accepted := _ACCEPTED.search(done.stdout):
        _note(context, request, job_id=accepted[1], cluster=accepted[2] or "")
    sys.stdout.write(done.stdout)
    sys.stderr.write(done.stderr)
    return done.returncode


def _note(context: Context, request: Request, job_id: str, cluster: str) -> None:
    job = SlurmJob(job_id, cluster, request.task, request.number(CORES) or 1)
    context.records.note(job)
    if context.is_stopping:  # The others were cancelled while `sbatch` was at work.
        context.cancel_and_note([job])


def _sleep(context: Context, seconds: int) -> None:
    for _ in range(5 * seconds):
        if not context.is_stopping:
            time.sleep(0.2)
