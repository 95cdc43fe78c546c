"""`sbatch`, which waits while the cluster takes no more jobs."""

import logging
import re
import shlex
import signal
import subprocess
import sys
import time

from slfvflow.cluster.ledger import Job, Ledger

_PASSING = re.compile(
    r"(Max|Grp)Submit|temporarily|Socket timed out|Unable to contact|try again", re.IGNORECASE
)
_SOME_LIMIT = "job submit limit"
"""Slurm says this of limits on time and size too, and may name the limit on a line before."""
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 30
_MOST_FAILURES = 3
"""Of a job that ends with an error of its own, which is seldom the cluster's fault."""
_ALWAYS_RETRIED = "simulate"
"""Each attempt at it goes on from the last."""


def submit(ledger: Ledger, words: list[str]) -> int:
    task = words[words.index("--comment") + 1].replace("/", "_")
    if _ALWAYS_RETRIED not in task and ledger.failures(task) >= _MOST_FAILURES:
        print(f"not submitted, as it has failed {_MOST_FAILURES} times", file=sys.stderr)
        return 1
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: ledger.stop())
    words, script = _noting_its_exit(ledger, words)
    pause, command = _FIRST_PAUSE, [ledger.run.commands["sbatch"], *words]
    while not ledger.is_stopping:
        done = subprocess.run(command, input=script, capture_output=True, text=True)
        if not (done.returncode and _will_pass(ledger, done.stderr)):
            return _pass_on(ledger, task, done)
        cause = " ".join(done.stderr.split())
        ledger.tell(
            "waiting",
            logging.WARNING,
            f"Slurm takes no more jobs for now, so the rest wait ({cause})",
        )
        _sleep(ledger, pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    print("not submitted, as the run is ending", file=sys.stderr)
    return 1


def _noting_its_exit(ledger: Ledger, words: list[str]) -> tuple[list[str], str]:
    """The words and the script of a job that leaves its exit code, in case Slurm forgets it."""
    place = f"{shlex.quote(str(ledger.exits))}/$SLURM_JOB_ID"
    ending = f"\ncode=$?; echo $code >{place}; exit $code\n"
    script = sys.stdin.read() + ending if "/dev/stdin" in words else ""
    return [word + ending * word.startswith("--wrap=") for word in words], script


def _will_pass(ledger: Ledger, refusal: str) -> bool:
    if _PASSING.search(refusal):
        return True
    is_named = re.search(r"\b(QOS|Assoc)[A-Z]\w+", refusal)
    return _SOME_LIMIT in refusal and not is_named and any(not job.state for job in ledger.jobs())


def _pass_on(ledger: Ledger, task: str, done: "subprocess.CompletedProcess[str]") -> int:
    if done.returncode:
        cause = " ".join(done.stderr.split())
        ledger.tell(
            "refused", logging.ERROR, f"Slurm refuses a job ({cause}); correct slurm/config.yaml"
        )
    elif found := re.search(r"(?m)^(?:Submitted batch job )?(\d+)(?:;(\S+))?$", done.stdout):
        ledger.note(Job(found[1], found[2] or "", task))
    sys.stdout.write(done.stdout)
    sys.stderr.write(done.stderr)
    return done.returncode


def _sleep(ledger: Ledger, seconds: int) -> None:
    for _ in range(5 * seconds):
        if not ledger.is_stopping:
            time.sleep(0.2)
