"""Spread the slices of one job over its cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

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


def _end_with_parent() -> None:
    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.5)
        os._exit(1)

    parent = os.getppid()
    threading.Thread(target=watch, daemon=True).start()
