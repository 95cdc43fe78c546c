"""Spread the slices of one job over its cores."""

import multiprocessing
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.sharedctypes import Synchronized
from typing import TypeVar

import psutil

from slfvflow.support.errors import UserError

Item = TypeVar("Item")
Result = TypeVar("Result")


Work = Callable[[Iterator[Item]], Iterable[Result]]
"""Gives a result for each item in turn. It can set up what they share, once for its process."""

_next_item: "Synchronized[int]"


def spread(work: Work[Item, Result], items: Sequence[Item], cores: int) -> list[Result]:
    """Share `items` among one process a core, as each falls idle. The first error ends them all.

    Workers are forked, so the caller must not have started polars' threads.
    """
    global _next_item
    if (cores := min(cores, len(items))) <= 1:
        return list(work(iter(items)))
    context = multiprocessing.get_context("fork")
    _next_item = context.Value("q", 0)
    results: dict[int, Result] = {}
    with ProcessPoolExecutor(cores, context, _end_with_parent) as pool:
        try:
            for future in as_completed(
                [pool.submit(_take_turns, work, items) for _ in range(cores)]
            ):
                results |= future.result()
        except BrokenProcessPool:
            raise UserError("a worker process was killed, perhaps for lack of memory") from None
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise
    return [results[index] for index in range(len(items))]


def _take_turns(work: Work[Item, Result], items: Sequence[Item]) -> dict[int, Result]:
    taken: list[int] = []

    def take() -> Iterator[Item]:
        while True:
            with _next_item.get_lock():
                index, _next_item.value = _next_item.value, _next_item.value + 1
            if index >= len(items):
                return
            taken.append(index)
            yield items[index]

    results = list(work(take()))
    return dict(zip(taken, results, strict=True))


@contextmanager
def on_one_core(pids: Iterable[int]) -> Iterator[None]:
    """Keep this process, those with `pids`, and all that they start on a core of their own.

    A slice and its model take turns, and waking a process on another core can cost more than a
    short scenario does. Only Linux offers this.
    """
    with socket.socket(socket.AF_UNIX) as claim:
        allowed = os.sched_getaffinity(0) if sys.platform == "linux" else set()
        core = _claim_core(claim, allowed)
        if core is None:
            yield
            return
        for pid in (0, *pids):
            with suppress(OSError):
                os.sched_setaffinity(pid, {core})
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
