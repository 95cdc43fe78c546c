"""Run the rules' scripts as forks of one process, which has imported their libraries once.

Snakemake starts a new Python for each job, and in a small study the imports take longer than the
jobs do. Each job still has a process of its own. The server runs no stage, so a job finds nothing
in it that another job has left.
"""

import gc
import importlib
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import recv_handle, send_handle
from typing import Any

import psutil

_PRELOADED = (
    "slfvflow.workflow.job",  # It comes first, to keep numpy from starting threads.
    "slfvflow.models.validation.stage",
    "slfvflow.planning.batches",
    "slfvflow.shards.job",
    "slfvflow.shards.preparation",
    "slfvflow.verdict.conclusion",
    "snakemake.iocontainers",
    "snakemake.logging",
)
_SECONDS_BETWEEN_SAMPLES = 5
"""For a rule's benchmark. With its own default, Snakemake would spend a second on samples."""
_one_request_at_a_time = threading.Lock()


@contextmanager
def scripts_as_forks() -> Iterator[None]:
    """For local jobs. Use it in Snakemake's process, before that has started threads."""
    requests, servers_end = multiprocessing.Pipe()
    with servers_end:
        command = [sys.executable, "-P", "-m", __name__, str(servers_end.fileno())]
        server = subprocess.Popen(command, pass_fds=[servers_end.fileno()])

    from snakemake.script import PythonScript

    execute_in_a_new_python = PythonScript.execute_script

    def execute_script(script: Any, file: str, edit: bool = False) -> None:
        if script.conda_env or script.container_img:  # A default profile may ask for these.
            execute_in_a_new_python(script, file, edit)
        elif exit_code := _ask_to_run(requests, file, script.bench_record):
            raise subprocess.CalledProcessError(exit_code, file)

    PythonScript.execute_script = execute_script
    with server, requests:
        yield


def _ask_to_run(requests: Connection, file: str, benchmark: Any) -> int:
    """Returns the script's exit code. Snakemake calls this from a thread for each job."""
    from snakemake.benchmark import benchmarked

    connection, servers_end = multiprocessing.Pipe()
    try:
        with connection, ExitStack() as measuring:
            with servers_end, _one_request_at_a_time:
                connection.send(file)
                send_handle(requests, servers_end.fileno(), None)
            pid = connection.recv()
            if benchmark is not None:
                with suppress(psutil.NoSuchProcess):
                    measuring.enter_context(benchmarked(pid, benchmark, _SECONDS_BETWEEN_SAMPLES))
            return int(connection.recv())
    except (EOFError, ConnectionError):  # The server has gone.
        return -signal.SIGKILL


def serve(requests: Connection) -> None:
    """Until Snakemake hangs up, or a SIGTERM comes. Jobs that still run are then ended.

    A request is a new connection, which brings a script, and gets a pid and then an exit code.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    running: dict[Any, tuple[BaseProcess, Connection]] = {}
    """By the process's sentinel, which is ready once it has ended."""
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        _preload()
        while True:
            for ready in wait([requests, *running]):
                if ready is requests:
                    connection = Connection(recv_handle(requests))
                    of_others = [requests, *(other for _, other in running.values())]
                    process = _fork(connection.recv(), of_others)
                    running[process.sentinel] = process, connection
                    connection.send(process.pid)
                else:
                    process, connection = running.pop(ready)
                    process.join()
                    with connection:
                        connection.send(process.exitcode)
    for process in multiprocessing.active_children():
        process.terminate()


def _fork(file: str, of_others: list[Connection]) -> BaseProcess:
    context = multiprocessing.get_context("fork")
    process = context.Process(target=_run_script, args=(file, of_others))
    process.start()
    return process


def _preload() -> None:
    for module in _PRELOADED:
        importlib.import_module(module)
    from slfvflow.support.compilation import ready_numba

    ready_numba()
    gc.freeze()  # A collection in a fork would otherwise copy every page.


def _run_script(file: str, of_others: list[Connection]) -> None:
    """It keeps its own connection, so that Snakemake waits for it even if the server is killed."""
    for connection in of_others:
        connection.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = [file]
    runpy.run_path(file, run_name="__main__")


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
    os._exit(0)
