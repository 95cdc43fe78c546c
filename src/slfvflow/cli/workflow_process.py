"""Snakemake in a fork of this process, which has already imported most of what it needs."""

import math
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

import psutil

from slfvflow.cli.console import Console
from slfvflow.cli.options import Options
from slfvflow.cli.script_server import scripts_as_forks
from slfvflow.results.reporting import LAUNCHED
from slfvflow.support.errors import UserError
from slfvflow.workflow.pipeline import Pipeline

_SECONDS_OF_ONE_INTERRUPT = 5


class InterruptOnce:
    """A signal to the process group reaches Snakemake twice: directly, and as we pass it on.

    The second would cut short its cancelling of the cluster's jobs.
    """

    def __init__(self) -> None:
        self._deaf_until = -math.inf

    def __call__(self, *_: object) -> None:
        if time.monotonic() > self._deaf_until:
            self._deaf_until = time.monotonic() + _SECONDS_OF_ONE_INTERRUPT
            raise KeyboardInterrupt


def run_workflow(arguments: list[str], pipeline: Pipeline, options: Options) -> str | None:
    """Returns why it failed, if it did. Snakemake's process shares the study's lock."""
    console = Console(pipeline, options.verbose)
    snakemake = _start(_run_logged, arguments, console.log, options.is_plain_local_run)
    with _passing_on_signals(snakemake) as received:
        console.follow(snakemake)
    if received:
        raise UserError("interrupted; the same command goes on from here")
    return console.failure() if snakemake.exitcode else None


def run_without_changes(arguments: list[str]) -> int:
    """A dry run or the like, which prints for itself. Returns the exit code."""
    (snakemake := _start(_run_snakemake, arguments)).join()
    return 2 if snakemake.exitcode else 0


def _start(function: Callable[..., None], *arguments: object) -> BaseProcess:
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    process.start()
    return process


def _run_logged(arguments: list[str], log: Path, is_plain_local_run: bool) -> None:
    os.environ[LAUNCHED] = "1"
    signal.signal(signal.SIGINT, InterruptOnce())
    with log.open("a") as output, Path(os.devnull).open() as nothing:
        for stream, file in enumerate((nothing, output, output)):
            os.dup2(file.fileno(), stream)
    with scripts_as_forks() if is_plain_local_run else nullcontext():
        _run_snakemake(arguments)


def _run_snakemake(arguments: list[str]) -> None:
    from snakemake.cli import main

    sys.argv = ["snakemake", *arguments]
    main(arguments)


@contextmanager
def _passing_on_signals(snakemake: BaseProcess) -> Iterator[list[int]]:
    """Interrupt Snakemake, which cancels cluster jobs, and end local jobs, for which it waits."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        with suppress(psutil.Error):
            jobs = (process := psutil.Process(snakemake.pid)).children(recursive=True)
            process.send_signal(signal.SIGINT)
            for job in jobs:
                with suppress(psutil.Error):
                    if not _may_be_scancel(job):
                        job.terminate()

    previous = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _may_be_scancel(process: psutil.Process) -> bool:
    """Snakemake may have heard of a Ctrl-C first, and be cancelling its cluster jobs already."""
    is_only_just_forked = process.cmdline() == psutil.Process().cmdline()
    return is_only_just_forked or any(Path(word).name == "scancel" for word in process.cmdline())
