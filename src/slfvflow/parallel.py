"""Spread the slices of one job over its cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

import psutil

from slfvflow.errors import UserError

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
    """Keep this process, and those that it starts, on one core: as when every core has a slice."""
    process = psutil.Process()
    if not hasattr(process, "cpu_num"):  # macOS
        yield
        return
    allowed = process.cpu_affinity()
    process.cpu_affinity([process.cpu_num()])
    try:
        yield
    finally:
        process.cpu_affinity(allowed)


def _end_with_parent() -> None:
    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.5)
        os._exit(1)

    parent = os.getppid()
    threading.Thread(target=watch, daemon=True).start()
