"""A wrapper. Only the calls that the plugin makes for its jobs are not simply passed on."""

import os
import subprocess
import sys
from pathlib import Path

from slfvflow.cluster.ledger import Ledger, unfiltered_environment
from slfvflow.cluster.states import states
from slfvflow.cluster.submission import submit

_POLLS = {"--format=%i|%T", "--format=JobIdRaw,State"}


def main(folder: str, command: str, *given: str) -> int:
    ledger, words = Ledger(Path(folder)), list(given)
    os.environ["PATH"] = ledger.run.path  # Jobs inherit it.
    if any(word.startswith("--array") for word in words):
        advice = "Job arrays can hang a run; leave out --slurm-array-jobs"
        ledger.report_error("arrays", advice)
        sys.exit(advice)
    if command == "sbatch" and "--comment" in words:
        return submit(ledger, words)
    if _POLLS.intersection(words) and "--name" in words:
        for number, state in states(ledger, words[words.index("--name") + 1]):
            print(f"{number}|{state}")
        return 0
    if command == "scancel":
        ledger.stop()
    return subprocess.call([ledger.run.commands[command], *words], env=unfiltered_environment())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
