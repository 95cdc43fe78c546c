"""The model's side of a request: prepare it, start it, and execute commands on it."""

import gc
import importlib
import os
import re
import sysconfig
import traceback
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slfvflow.campaign.commands import LOAD, RUN, STORE, Command
from slfvflow.models.drivers.base import Breakdown, Driver, Failure, Setup, Starter
from slfvflow.models.processes import wire
from slfvflow.models.processes.compiled import Compiled
from slfvflow.support.errors import UserError

_MOST_CAUSE_CHARACTERS = 300
_LIBRARIES = (str(Path(__file__).parents[2]), *sysconfig.get_paths().values(), "<")


class Worker:
    """What one process knows of the model. A fork of the process takes all of it along."""

    _starter: Starter
    _driver: Driver

    def __init__(self, board: memoryview) -> None:
        self._board = board
        self._compiled: Compiled | None = None
        self._started = False
        self._announced = False
        self._step = 0
        self._stored_steps: dict[int, int] = {}

    def answer(self, verb: int, argument: Any) -> tuple[int, Any]:
        try:
            if verb == wire.EXECUTE:
                return wire.DONE, self._execute(argument)
            if verb == wire.PREPARE:
                return wire.DONE, self._prepare(argument)
            if verb == wire.START:
                return wire.DONE, self._start(argument)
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
        self._starter = module.prepare(setup)
        self._compiled = Compiled(setup.scratch, self._board)
        gc.freeze()  # A collection in a fork would otherwise copy every page.
        threads = Path("/proc/self/task")
        return not threads.is_dir() or len(os.listdir(threads)) == 1  # noqa: PTH208

    def _start(self, expected: tuple[str, ...]) -> tuple[str, ...]:
        self._started = True
        self._driver = self._starter(expected)
        return self._driver.outputs

    def _execute(self, commands: Sequence[Command]) -> tuple[bytearray, Any]:
        driver, board, rows = self._driver, self._board, array("d")
        for index, (opcode, operand, steps) in enumerate(commands):
            board[wire.COMMAND] = index
            if opcode == RUN:
                driver.run(operand, range(self._step, self._step + steps), rows)
                self._step += steps
            elif opcode == STORE:
                driver.store(operand)
                self._stored_steps[operand] = self._step
            elif opcode == LOAD:
                driver.load(operand)
                self._step = self._stored_steps[operand]
            else:
                driver.free(operand)
        if self._announced or not rows:
            return bytearray(rows), None
        self._announced = True
        return bytearray(rows), driver.outputs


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
