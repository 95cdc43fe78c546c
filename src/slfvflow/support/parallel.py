"""Spread the slices of one job over its cores."""

import multiprocessing
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import TypeVar

import psutil

from slfvflow.support.errors import UserError

Item = TypeVar("Item")
Result = TypeVar("Result")


def spread(work: Callable[[Item], Result], items: Sequence[Item], cores: int) -> list[Result]:
    """`work` of each item, one process a core. The first error ends them all.

    Workers are forked, so the caller must not have started polars' threads.
    """
    if min(cores, len(items)) <= 1:
        return [work(item) for item in items]
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(cores, len(items)), context, _end_with_parent) as pool:
        try:
            futures = [pool.submit(work, item) for item in items]
            for future in as_completed(futures):
                future.result()
        except BrokenProcessPool:
            raise UserError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise
    return [future.result() for future in futures]


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep this process and those that it starts on a core that no other slice has taken.

    A slice and its model take turns, and waking a process on another core can cost more than a
    short scenario does. Only Linux offers this.
    """
    with socket.socket(socket.AF_UNIX) as claim:
        allowed = os.sched_getaffinity(0) if sys.platform == "linux" else set()
        core = _claim_core(claim, allowed)
        if core is None:
            yield
            return
        os.sched_setaffinity(0, {core})
        try:
            yield
        finally:
            os.sched_setaffinity(0, allowed)


def _claim_core(claim: socket.socket, allowed: set[int]) -> int | None:
    """The claim is a name in Linux's abstract namespace, which vanishes with its holder."""
    for core in sorted(allowed, key=lambda core: core != psutil.Process().cpu_num()):
        with suppress(OSError):
            claim.bind(f"\0slfvflow-core-{core}")
            return core
    return None


def _end_with_parent() -> None:
    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.5)
        os._exit(1)

    parent = os.getppid()
    threading.Thread(target=watch, daemon=True).start()
