"""One instance of an FMU, with the differences between FMI 2 and FMI 3 kept inside.

FMPy loads and initialises it. The calls that every step makes go straight to the library, with
their arguments built once: FMPy's wrappers take longer than a small model's step.
"""

import ctypes
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ctypes import byref, c_bool, c_double, c_int, c_int64, c_size_t, c_uint, c_void_p
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fmpy import fmi2, fmi3

from slfvflow.models.drivers.base import Breakdown

Call = partial[int]
"""An FMI function with its arguments. It returns the status."""

_WARNING, _DISCARD, _ERROR, _FATAL = range(1, 5)
_STATUSES = ("ok", "warning", "discard", "error", "fatal", "pending")
_MOST_MESSAGES = 100
_STOP = "the FMU asked to stop the simulation"
_SLACK = 1e-3
"""The share of a step by which an FMU's own sum of times may differ from ours."""


class Action(IntEnum):
    """What an FMU is asked to do, again and again."""

    SET, GET, STORE, LOAD, FREE, STEP = range(6)

    @property
    def words(self) -> str:
        values = ("setting the inputs", "reading the outputs")
        return (*values, "storing its state", "loading a state", "freeing a state")[self]


class StepResults(NamedTuple):
    """Where a step of FMI 3 says what became of it."""

    event: c_bool
    stops: c_bool
    early: c_bool
    reached: c_double


class Instance(ABC):
    """The library is loaded on construction, and stays loaded for all later instances."""

    do_step: Call
    state_functions: list[Call]
    """Those that get, set and free an FMU state."""
    _slave: Any
    _prefix: str
    _state_word: str
    _warn: Callable[[str], None]

    def __init__(self, folder: Path, description: Any, step: float) -> None:
        self.step, self.slack = step, _SLACK * step
        self.step_results = StepResults(c_bool(), c_bool(), c_bool(), c_double())
        self.has_warned = c_int64()
        """Whether it has logged a warning that explains the status of its present call."""
        self.ended_in_order = False
        """Whether the FMU asked to stop after a whole step, so that its outputs are a sample."""
        self._folder = folder
        self._errors: list[str] = []
        self._messages = self._worst_status = 0
        self._running = False
        self._time, self._stop_time = c_double(), math.inf
        self._fmu = self._slave(
            guid=description.guid,
            modelIdentifier=description.coSimulation.modelIdentifier,
            unzipDirectory=str(folder),
        )
        tolerance = description.defaultExperiment and description.defaultExperiment.tolerance
        self._tolerance = float(tolerance) if tolerance else None

    def instantiate(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._instantiate()
        self.component: int = self._fmu.component
        self.do_step = self._bind_step()
        self.state_functions = [
            self._bind(verb + self._state_word) for verb in ("Get", "Set", "Free")
        ]

    def enter_initialization(self, start: float, stop: float) -> None:
        self._stop_time = stop
        self._enter_initialization(start, stop)

    def take_step(self, now: float) -> None:
        self._time.value, self.has_warned.value, self.step_results.reached.value = now, 0, math.nan
        self.after_step(self.do_step(), now)

    @abstractmethod
    def after_step(self, status: int, now: float) -> None:
        """Raise a Breakdown unless the step from `now` was completed."""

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
        self.require(self._bind("ExitInitializationMode")(), "initialising")
        self._errors.clear()
        self._running = True

    def close(self) -> None:
        """The standard allows no `Terminate` after an error, and no call after a fatal one."""
        if self._running and self._worst_status < _ERROR:
            self._worst_status = self._bind("Terminate")()
        if self._fmu.component and self._worst_status < _FATAL:
            self._bind("FreeInstance")()

    def require(self, status: int, action: str) -> None:
        if status == _WARNING:
            if not self.has_warned.value:
                self._warn(f"the FMU returned warning when {action}")
            self.has_warned.value = 0
        elif status:
            self._worst_status = max(self._worst_status, status)
            name = _STATUSES[status] if 0 <= status < len(_STATUSES) else status
            raise Breakdown(self.explain(f"the FMU returned {name} when {action}"))

    def explain(self, problem: str) -> str:
        """`problem`, with the last error that the FMU logged."""
        return ": ".join([problem, *self._errors]).replace(str(self._folder), "")

    @abstractmethod
    def _instantiate(self) -> None: ...

    @abstractmethod
    def _enter_initialization(self, start: float, stop: float) -> None: ...

    @abstractmethod
    def _bind_step(self) -> Call: ...

    def _stop(self, now: float, reached: float) -> None:
        """An FMU may well ask to stop at the stop time."""
        self.ended_in_order = abs(reached - (now + self.step)) <= self.slack
        if not (self.ended_in_order and now + self.step >= self._stop_time - self.slack):
            raise Breakdown(self.explain(_STOP))
        self.ended_in_order = False

    def _bind(self, function: str, *arguments: Any) -> Call:
        # Indexing gives a pointer without FMPy's argument types, so nothing is converted per call.
        pointer = self._fmu.dll[self._prefix + function]
        return partial(pointer, c_void_p(self._fmu.component), *arguments)

    def _log(self, status: int, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace").strip()
        if status >= _WARNING:
            self._warn(text.replace(str(self._folder), ""))
            self.has_warned.value = 1
        if status > _WARNING:
            self._errors[:] = [text]
        self._messages += 1
        if self._messages <= _MOST_MESSAGES:
            print(f"FMU: {text}", file=sys.stderr)


class Instance2(Instance):
    _slave, _prefix, _state_word = fmi2.FMU2Slave, "fmi2", "FMUstate"

    def after_step(self, status: int, now: float) -> None:
        if status == _DISCARD and self._status("Boolean", fmi2.fmi2Terminated, c_int()):
            self._stop(now, self._status("Real", fmi2.fmi2LastSuccessfulTime, c_double(math.nan)))
        elif status:
            self.require(status, f"stepping from {now:.9g} s")

    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        return self._bind(function, *_counted(references), values)

    def _instantiate(self) -> None:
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

    def _enter_initialization(self, start: float, stop: float) -> None:
        self._fmu.setupExperiment(tolerance=self._tolerance, startTime=start, stopTime=stop)
        self._fmu.enterInitializationMode()

    def _bind_step(self) -> Call:
        will_not_roll_back = c_int(False)
        return self._bind("DoStep", self._time, c_double(self.step), will_not_roll_back)

    def _status(self, kind: str, which: int, answer: Any) -> Any:
        """The FMU's answer, or what `answer` held if it gives none."""
        unknown = answer.value
        status = self._bind(f"Get{kind}Status", which, byref(answer))()
        return answer.value if status <= _WARNING else unknown


class Instance3(Instance):
    _slave, _prefix, _state_word = fmi3.FMU3Slave, "fmi3", "FMUState"

    def after_step(self, status: int, now: float) -> None:
        _, stops, early, reached = self.step_results
        if stops.value and status < _ERROR:
            self._stop(now, reached.value)
            return
        if status:
            self.require(status, f"stepping from {now:.9g} s")
        end = now + self.step
        if abs(reached.value - end) > self.slack or (early.value and math.isnan(reached.value)):
            self._incomplete(now, end, reached.value, early.value)

    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        return self._bind(function, *_counted(references), values, c_size_t(len(values)))

    def _instantiate(self) -> None:
        self._fmu.instantiate(
            logMessage=lambda _environment, status, _category, message: self._log(status, message)
        )

    def _enter_initialization(self, start: float, stop: float) -> None:
        self._fmu.enterInitializationMode(tolerance=self._tolerance, startTime=start, stopTime=stop)

    def _bind_step(self) -> Call:
        event, stops, early, reached = self.step_results
        results = byref(event), byref(stops), byref(early), byref(reached)
        will_not_roll_back = c_bool(False)
        return self._bind("DoStep", self._time, c_double(self.step), will_not_roll_back, *results)

    def _incomplete(self, now: float, end: float, reached: float, early: bool) -> None:
        step = f"the step from {now:.9g} s to {end:.9g} s"
        if early or now < reached < end:
            raise Breakdown(
                f"the FMU returned early, at {reached:.9g} s, and did not complete {step}; "
                "simulator.communication_step should be a multiple of its own step"
            )
        # Some FMUs complete every step, and fill in their time carelessly.
        self._warn(f"the FMU gave its time as {reached:.9g} s after {step}")


def _counted(references: Sequence[int]) -> tuple[Any, c_size_t]:
    return (c_uint * len(references))(*references), c_size_t(len(references))
