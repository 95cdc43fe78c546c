"""One instance of an FMU, with the differences between FMI 2 and FMI 3 kept inside.

FMPy loads and initialises it. The calls that every step makes go straight to the library, with
their arguments built once: FMPy's wrappers take longer than a small model's step.
"""

import ctypes
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ctypes import byref, c_bool, c_double, c_int, c_size_t, c_uint, c_void_p
from functools import partial
from pathlib import Path
from typing import Any

from fmpy import fmi2, fmi3

from slfvflow.models.drivers.base import Breakdown

Call = Callable[[], int]
"""An FMI function with its arguments. It returns the status."""

WARNING, DISCARD = 1, 2
_STATUSES = ("ok", "warning", "discard", "error", "fatal", "pending")
_MOST_MESSAGES = 100
_STOP = "the FMU asked to stop the simulation"


class Instance(ABC):
    """The library is loaded on construction, and stays loaded for all later instances."""

    _slave: Any
    _prefix: str
    _state_word: str

    def __init__(self, folder: Path, description: Any) -> None:
        self.time = c_double()
        """Where the next call of `stepper` begins."""
        self.stop_wish = c_bool()
        self._folder = folder
        self._errors: list[str] = []
        self._messages = 0
        self._fmu = self._slave(
            guid=description.guid,
            modelIdentifier=description.coSimulation.modelIdentifier,
            unzipDirectory=str(folder),
        )
        tolerance = description.defaultExperiment and description.defaultExperiment.tolerance
        self._tolerance = float(tolerance) if tolerance else None

    @abstractmethod
    def instantiate(self) -> None: ...

    @abstractmethod
    def enter_initialization(self) -> None: ...

    @abstractmethod
    def stepper(self, seconds: float) -> Call: ...

    @abstractmethod
    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        """A call such as `GetReal`, which reads or fills the C array `values`."""

    def configure(self, calls: Sequence[Call]) -> None:
        """Set structural parameters, which only FMI 3 has."""
        if calls:
            for call in (
                self._bind("EnterConfigurationMode"),
                *calls,
                self._bind("ExitConfigurationMode"),
            ):
                self.require(call(), "setting the structural parameters")

    def exit_initialization(self) -> None:
        self._fmu.exitInitializationMode()
        self._errors.clear()

    def state_function(self, verb: str) -> Callable[[Any], int]:
        """The function that gets, sets or frees an FMU state."""
        return self._bind(verb + self._state_word)

    def require(self, status: int, action: str) -> None:
        if not 0 <= status <= WARNING:
            raise self.failure(status, action)

    def failure(self, status: int, action: str) -> Breakdown:
        if self._wants_to_stop(status):
            return Breakdown(self.explain(_STOP))
        name = _STATUSES[status] if 0 <= status < len(_STATUSES) else status
        return Breakdown(self.explain(f"the FMU returned {name} when {action}"))

    def explain(self, problem: str) -> str:
        """`problem`, with the last error that the FMU logged."""
        return ": ".join([problem, *self._errors]).replace(str(self._folder), "")

    def _wants_to_stop(self, status: int) -> bool:
        return self.stop_wish.value

    def _bind(self, function: str, *arguments: Any) -> Callable[..., int]:
        # Indexing gives a pointer without FMPy's argument types, so nothing is converted per call.
        pointer = self._fmu.dll[self._prefix + function]
        return partial(pointer, c_void_p(self._fmu.component), *arguments)

    def _log(self, status: int, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace").strip()
        if status > WARNING:
            self._errors[:] = [text]
        self._messages += 1
        if self._messages <= _MOST_MESSAGES:
            print(f"FMU: {text}", file=sys.stderr)


class Instance2(Instance):
    _slave, _prefix, _state_word = fmi2.FMU2Slave, "fmi2", "FMUstate"

    def instantiate(self) -> None:
        libc, callbacks = ctypes.CDLL(None), fmi2.fmi2CallbackFunctions()
        # The proxy below replaces the field, so the callback needs another owner.
        callbacks.logger = self._logger = fmi2.fmi2CallbackLoggerTYPE(
            lambda _environment, _name, status, _category, message: self._log(status, message)
        )
        callbacks.allocateMemory = ctypes.cast(libc.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
        callbacks.freeMemory = ctypes.cast(libc.free, fmi2.fmi2CallbackFreeMemoryTYPE)
        if proxy := getattr(fmi2, "addLoggerProxy", None):  # It fills in printf arguments.
            proxy(byref(callbacks))
        self._fmu.instantiate(callbacks=callbacks)

    def enter_initialization(self) -> None:
        self._fmu.setupExperiment(tolerance=self._tolerance)
        self._fmu.enterInitializationMode()

    def stepper(self, seconds: float) -> Call:
        will_not_roll_back = c_int(False)
        return self._bind("DoStep", self.time, c_double(seconds), will_not_roll_back)

    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        return self._bind(function, *_counted(references), values)

    def _wants_to_stop(self, status: int) -> bool:
        ended = c_int()
        ask = self._bind("GetBooleanStatus", fmi2.fmi2Terminated, byref(ended))
        return status == DISCARD and ask() <= WARNING and bool(ended.value)


class Instance3(Instance):
    _slave, _prefix, _state_word = fmi3.FMU3Slave, "fmi3", "FMUState"

    def instantiate(self) -> None:
        self._fmu.instantiate(
            logMessage=lambda _environment, status, _category, message: self._log(status, message)
        )

    def enter_initialization(self) -> None:
        self._fmu.enterInitializationMode(tolerance=self._tolerance)

    def stepper(self, seconds: float) -> Call:
        will_not_roll_back = c_bool(False)
        event, early_return, reached = c_bool(), c_bool(), c_double()
        results = byref(event), byref(self.stop_wish), byref(early_return), byref(reached)
        return self._bind("DoStep", self.time, c_double(seconds), will_not_roll_back, *results)

    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        return self._bind(function, *_counted(references), values, c_size_t(len(values)))


def _counted(references: Sequence[int]) -> tuple[Any, c_size_t]:
    return (c_uint * len(references))(*references), c_size_t(len(references))
