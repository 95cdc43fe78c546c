"""The model's side of a request: prepare it, start it, and play blocks of commands on it."""

import gc
import importlib
import os
import re
import sysconfig
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import Breakdown, Driver, Failure, Setup, Starter, Units
from slfvflow.models.processes import wire
from slfvflow.models.processes.board import NANOSECONDS, BoardRecorder
from slfvflow.models.processes.compiled import Compiled
from slfvflow.models.processes.loop import GeneralLoop
from slfvflow.models.watching import access_log
from slfvflow.support.errors import UserError
from slfvflow.support.grid import Grid

_MOST_CAUSE_CHARACTERS = 300
_LIBRARIES = (str(Path(__file__).parents[2]), *sysconfig.get_paths().values(), "<")
_SECONDS_BETWEEN_LOOKS = 1.0


class Started(NamedTuple):
    """What a model shows at a fresh start."""

    outputs: tuple[str, ...]
    initial: dict[str, float]
    grid: Grid
    sees_compiled_code: bool
    has_own_loop: bool
    notes: tuple[str, ...]
    units: Units
    warnings: tuple[str, ...] = ()


class Worker:
    """What one process knows of the model. A fork of the process takes all of it along."""

    _starter: Starter
    _setup: Setup
    _driver: Driver
    _loop: GeneralLoop

    def __init__(self, recorder: BoardRecorder) -> None:
        self._recorder = recorder
        self._compiled: Compiled | None = None
        self._started = self._preloaded = False
        self._own_loop: Callable[[bytes], int] | None = None
        self._next_look = 0.0

    def answer(self, verb: int, argument: Any) -> tuple[int, Any]:
        self._recorder.clear()
        try:
            if verb == wire.PLAY:
                return wire.DONE, self._play(*argument)
            if verb == wire.PREPARE:
                return wire.DONE, self._prepare(argument)
            if verb == wire.START:
                return wire.DONE, self._start(*argument)
            access_log.note_libraries(certainly=True)
            self._driver.close()
        except UserError as error:
            return wire.REFUSED, str(error)
        except BaseException as error:  # A model may call sys.exit().
            return wire.BROKEN if isinstance(error, Breakdown) else wire.FAILED, describe(error)
        return wire.DONE, None

    def before_fork(self) -> None:
        if self._compiled and not self._started:
            self._compiled.catch_up()

    def _prepare(self, setup: Setup) -> bool:
        """Load the model, and say whether forks of this process can serve as fresh starts."""
        module = importlib.import_module(f"slfvflow.models.drivers.{setup.kind}")
        self._preloaded = access_log.sees_compiled_code()
        self._starter, self._setup = module.prepare(setup), setup
        self._compiled = Compiled(setup.scratch, self._recorder.counters)
        self._note_libraries()
        gc.freeze()  # A collection in a fork would otherwise copy every page.
        threads = Path("/proc/self/task")
        return not threads.is_dir() or len(os.listdir(threads)) == 1  # noqa: PTH208

    def _start(self, first: int, expected: tuple[str, ...], streamlined: bool) -> Started:
        self._started = True
        self._driver = driver = self._starter(first, expected, self._recorder)
        self._loop = GeneralLoop(driver, self._setup.inputs, self._recorder.counters)
        self._own_loop = driver.streamline() if streamlined else None
        units = driver.units or Units.undeclared(self._setup)
        facts = self._preloaded, driver.has_own_loop, tuple(driver.notes)
        return Started(driver.outputs, driver.initial, driver.grid, *facts, units)

    def _play(self, block: bytes, singly_from: float) -> int:
        began = time.perf_counter_ns()
        try:
            return self._own_loop(block) if self._own_loop else self._loop.play(block, singly_from)
        finally:
            self._recorder.counters[NANOSECONDS] = time.perf_counter_ns() - began
            self._note_libraries()

    def _note_libraries(self) -> None:
        if due := time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        access_log.note_libraries(certainly=due)


def describe(error: BaseException) -> str:
    """One line on what went wrong and where in the user's code, with no memory addresses."""
    text, place = str(error), ""
    if not isinstance(error, Failure):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
        for frame, line in traceback.walk_tb(error.__traceback__):
            if not frame.f_code.co_filename.startswith(_LIBRARIES):
                place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    text = re.sub(r"( at)? 0x[0-9a-fA-F]{8,}", "", " ".join(text.split()))
    return text[:_MOST_CAUSE_CHARACTERS] + place
