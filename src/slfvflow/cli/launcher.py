"""`slfvflow run`: Snakemake under the study's lock, with its outcome as an exit code."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from slfvflow.cli import bundle
from slfvflow.cli.console import Console
from slfvflow.cli.options import Options
from slfvflow.cli.pipeline import LAUNCHED, Pipeline
from slfvflow.config.digests import batch_slices
from slfvflow.config.loading import load_study
from slfvflow.results.records import Cuts
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, write_text

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}


def run(config: Path, arguments: Sequence[str]) -> int:
    options = Options.parse(arguments)
    pipeline = Pipeline(load_study(config, options.overrides), str(config))
    command = [
        *(sys.executable, "-m", "snakemake"),
        *("--configfile", str(_freeze(pipeline)), "--snakefile", str(bundle.SNAKEFILE)),
        # Snakemake's own lock would outlive a killed run; ours ends with its holders.
        *("--nolock", "--rerun-incomplete"),
        *options.for_snakemake(config.parent),
    ]
    if options.only_informs:
        return 2 if subprocess.run(command, check=False).returncode else 0

    with pipeline.claim() as lock:
        _forget_lost_campaigns(pipeline)
        console = Console(pipeline, options.verbose)
        snakemake = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=[lock.fileno()],
            env=os.environ | {LAUNCHED: "1"},
        )
        with _passing_on_signals(snakemake) as received:
            console.follow(snakemake)
        if received:
            raise UserError("interrupted; the same command goes on from here")
        if snakemake.returncode:
            raise UserError(console.failure())
        print("\n".join(pipeline.summary()))
        if "sweep" in options.targets:
            print(f"Sweep: {pipeline.results.sweep}")
        return _exit_code(pipeline) if options.verifies and pipeline.study.simulator else 0


def _exit_code(pipeline: Pipeline) -> int:
    if not (verdict := pipeline.current_verdict()):
        raise UserError("the workflow ended without a verdict on the study as it now stands")
    nothing_to_verify = not (pipeline.study.properties or verdict.errors)
    trusted = not verdict.audit.disagreements
    return 0 if nothing_to_verify and trusted else EXIT_CODES[verdict.verdict]


def _freeze(pipeline: Pipeline) -> Path:
    """A copy of the config for cluster jobs, which read it again perhaps days later."""
    study = pipeline.study.model_dump_json()
    folder = Path(".snakemake", "slfvflow", digest([study, pipeline.config_name])[:16]).absolute()
    write_text(folder / "study.json", study)
    pointer = {"study": str(folder / "study.json"), "shown_as": pipeline.config_name}
    write_text(folder / "config.json", json.dumps(pointer))
    return folder / "config.json"


def _forget_lost_campaigns(pipeline: Pipeline) -> None:
    """Campaigns are too many for Snakemake to watch, so a missing one is noticed here."""
    results, batches = pipeline.results, pipeline.planning_batches
    if not results.cuts.exists():
        return
    slices, present = Cuts.read(results.cuts).slices, set(results.campaigns.glob("*.zst"))
    for batch in range(batches):
        if not present.issuperset(map(results.campaign, batch_slices(batch, batches, slices))):
            results.planned_batch(batch).unlink(missing_ok=True)
            results.plan.unlink(missing_ok=True)


@contextmanager
def _passing_on_signals(snakemake: "subprocess.Popen[bytes]") -> Iterator[list[int]]:
    """Interrupt Snakemake, which cancels cluster jobs, and end local jobs, for which it waits."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        with suppress(psutil.Error):
            jobs = psutil.Process(snakemake.pid).children(recursive=True)
            # A terminal sends Ctrl-C to Snakemake too, and a second one would cut its clean-up.
            if number != signal.SIGINT or not _in_foreground():
                snakemake.send_signal(signal.SIGINT)
            for job in jobs:
                with suppress(psutil.Error):
                    job.terminate()

    previous = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _in_foreground() -> bool:
    try:
        with Path("/dev/tty").open() as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False
