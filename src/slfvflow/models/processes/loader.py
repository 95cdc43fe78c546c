"""In the model's process: load the model once, and start a driver for it in each fork."""

import gc
import importlib
import os
import time
from pathlib import Path
from typing import NamedTuple

from slfvflow.models.drivers.base import RETURNED_FILE, Driver, Setup, Units
from slfvflow.models.processes.numba_signatures import NumbaSignatures
from slfvflow.models.processes.shared_buffer import BufferWriter
from slfvflow.models.watching import access_log
from slfvflow.support.grid import Grid

_DRIVERS = {
    "fmu": "slfvflow.models.drivers.fmu.co_simulation",
    "python": "slfvflow.models.drivers.python",
    "command": "slfvflow.models.drivers.command",
    "simulink": "slfvflow.models.drivers.simulink",
    "system": "slfvflow.models.drivers.system.driver",
}
"""The module whose `prepare` serves each kind of model."""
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
    converted_switches: tuple[str, ...] = ()
    constructor_inputs: tuple[str, ...] = ()
    returned: tuple[str, ...] = ()
    """See `Validation.returned`. Only an earlier start can have shown them."""


class Loader:
    def __init__(self, setup: Setup, buffer: BufferWriter) -> None:
        self.setup, self._buffer, self._next_look = setup, buffer, 0.0
        module = importlib.import_module(_DRIVERS[setup.kind])
        self._sees_compiled_code = access_log.sees_compiled_code()
        self._starter = module.prepare(setup)
        self._signatures = NumbaSignatures(setup.scratch, buffer.counters)
        self._has_started = False
        self.note_libraries()
        gc.freeze()  # A collection in a fork would otherwise copy every page.

    def forks_are_whole(self) -> bool:
        """Whether forks of this process can serve as fresh starts. Threads would be lost."""
        threads = Path("/proc/self/task")
        return not threads.is_dir() or len(os.listdir(threads)) == 1  # noqa: PTH208

    def before_fork(self) -> None:
        if not self._has_started:
            self._signatures.catch_up()

    def start(self, first_code: int, expected_outputs: tuple[str, ...]) -> Driver:
        self._has_started = True
        driver: Driver = self._starter(first_code, expected_outputs, self._buffer)
        return driver

    def shown_by(self, driver: Driver) -> Started:
        returned = self.setup.scratch / RETURNED_FILE
        return Started(
            outputs=driver.outputs,
            initial=driver.initial,
            grid=driver.grid,
            sees_compiled_code=self._sees_compiled_code,
            has_own_loop=driver.has_own_loop,
            notes=tuple(driver.notes),
            units=driver.units or Units.undeclared(self.setup),
            constructor_inputs=tuple(driver.constructor_inputs),
            converted_switches=tuple(driver.converted_switches),
            returned=tuple(returned.read_text("utf-8").splitlines()) if returned.exists() else (),
        )

    def note_libraries(self) -> None:
        """Those that the model has loaded. A thorough look takes time, so it is rare."""
        if is_due := time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        access_log.note_libraries(certainly=is_due)
