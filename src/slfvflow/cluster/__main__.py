"""A wrapper. Only the calls that the plugin makes for its jobs are not simply passed on."""

import os
import subprocess
import sys
from pathlib import Path

from slfvflow.cluster.context import Context, unfiltered_environment
from slfvflow.cluster.request import COMMENT, Request
from slfvflow.cluster.states import states
from slfvflow.cluster.submission import submit

_POLL_FORMATS = {"squeue": "%i|%T", "sacct": "JobIdRaw,State"}
"""How the plugin asks each command for the id and the state of its jobs."""


def main(folder: str, command: str, *given: str) -> int:
    context, words = Context(Path(folder)), list(given)
    os.environ["PATH"] = context.run.path  # Jobs inherit it.
    if any(word.startswith("--array") for word in words):
        advice = "Job arrays can hang a run; leave out --slurm-array-jobs"
        context.report_error("arrays", advice)
        sys.exit(advice)
    if _is_plugin_submission(command, words):
        return submit(context, words)
    if _is_plugin_poll(command, words):
        for number, state in states(context, Request(words).option("--name")):
            print(f"{number}|{state}")
        return 0
    if command == "scancel":
        return _cancel(context, words)
    return _pass_on(context, command, words)


def _pass_on(context: Context, command: str, words: list[str]) -> int:
    return subprocess.call([context.run.commands[command], *words], env=unfiltered_environment())


def _cancel(context: Context, words: list[str]) -> int:
    """The plugin cancels its jobs only when the run is ending."""
    context.stop()
    if exit_code := _pass_on(context, "scancel", words):
        context.warn("cancel", "Slurm did not cancel this run's jobs; look for them with squeue")
        return exit_code
    named = set(words)
    for job in context.records.jobs():
        if job.id in named and not job.state:
            context.records.note(job._replace(state="CANCELLED"))
    return 0


def _is_plugin_submission(command: str, words: list[str]) -> bool:
    """The plugin names the rule in the comment of each job."""
    return command == "sbatch" and bool(Request(words).option(COMMENT))


def _is_plugin_poll(command: str, words: list[str]) -> bool:
    """The plugin gives all jobs of a run one name, and asks for them by it."""
    request = Request(words)
    asks_for_states = request.option("--format") == _POLL_FORMATS.get(command)
    return asks_for_states and bool(request.option("--name"))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
