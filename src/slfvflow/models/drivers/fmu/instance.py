"""One instance of an FMU, with the differences between FMI 2 and FMI 3 kept inside.

The calls go straight to the library, with their arguments built once: FMPy's wrappers take longer
than a small model's step.
"""

import ctypes
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_bool, c_double, c_int, c_int64, c_size_t, c_uint, c_void_p
from enum import IntEnum
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from fmpy import fmi2, fmi3

from slfvflow.models.drivers.base import Breakdown, Failure
from slfvflow.models.drivers.fmu.description import experiment_of, interface_of
from slfvflow.models.drivers.fmu.library import Library, MissingFunction

Call = partial[int]
"""An FMI function with its arguments. It returns the status."""

_WARNING, DISCARD, _ERROR, _FATAL = range(1, 5)
_STATUSES = ("ok", "warning", "discard", "error", "fatal", "pending")
_MOST_MESSAGES = 100
STOP = "the FMU asked to stop the simulation"
_SLACK = 1e-3
"""The share of a step by which an FMU's own sum of times may differ from ours."""


class Action(IntEnum):
    """What an FMU is asked to do, again and again."""

    SET, GET, READ_BACK, STORE, LOAD, FREE, STEP = range(7)

    @property
    def words(self) -> str:
        values = ("setting the inputs", "reading the outputs", "reading back the inputs")
        return (*values, "storing its state", "loading a state", "freeing a state")[self]


class StepResults(NamedTuple):
    """Where a step of FMI 3 says what became of it."""

    event: c_bool
    stops: c_bool
    early: c_bool
    reached: c_double


class StateFunctions(NamedTuple):
    get: Call
    set: Call
    free: Call


class Instance(ABC):
    _version: str
    _state_word: str
    _warn: Callable[[str], None]

    def __init__(self, library: Path, description: Any, step: float) -> None:
        self.step, self.slack = step, _SLACK * step
        self.step_results = StepResults(c_bool(), c_bool(), c_bool(), c_double())
        self.has_warned = c_int64()
        """Whether it has logged a warning that explains the status of its present call."""
        self.will_not_roll_back = c_int(False)
        """FMI's noSetFMUStatePriorToCurrentPoint. As an argument, it suits FMI 3's bool too."""
        self.ended_in_order = False
        """Whether the FMU asked to stop after a whole step, so that its outputs are a sample."""
        self.tolerance = experiment_of(description).tolerance
        self.component = 0
        self._library, self._folder = Library(library, self._version), library.parents[2]
        self._names = interface_of(description).modelIdentifier.encode(), description.guid.encode()
        self._is_co_simulation = description.coSimulation is not None
        self._errors: list[str] = []
        self._messages = self._worst_status = 0
        self._running = self._is_quiet = False
        self._time, self._stop_time = c_double(), math.inf

    @cached_property
    def do_step(self) -> Call:
        return self._bind_step()

    @cached_property
    def state_functions(self) -> StateFunctions:
        return StateFunctions(*(self.bind(v + self._state_word) for v in ("Get", "Set", "Free")))

    def instantiate(self, warn: Callable[[str], None]) -> None:
        self._warn, (name, arguments) = warn, self._instantiation()
        self._running, self._is_set_up, self._worst_status = False, False, 0
        function = self._library.function(name)
        function.restype = c_void_p
        self.component = function(*arguments) or 0
        if not self.component:
            raise Failure(self.explain("the FMU could not be instantiated"))

    def bind(self, function: str, *arguments: Any) -> Call:
        return partial(self._library.function(function), c_void_p(self.component), *arguments)

    def set_up_experiment(self, start: float, stop: float) -> None:  # noqa: B027
        """FMI 2 allows this before `enter_initialization`, which otherwise does it."""

    def enter_initialization(self, start: float, stop: float) -> None:
        self._stop_time = stop
        self._enter_initialization(start, stop)

    def take_step(self, now: float) -> None:
        self._time.value = now  # `do_step` is bound to this cell, and to the step's size.
        self.has_warned.value, self.step_results.reached.value = 0, math.nan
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
                self.bind("EnterConfigurationMode"),
                *calls,
                self.bind("ExitConfigurationMode"),
            ):
                self.require(call(), "setting the structural parameters")

    def exit_initialization(self) -> None:
        self.require(self.bind("ExitInitializationMode")(), "initialising")
        self._errors.clear()
        self._running = True

    def close(self) -> None:
        """The standard allows no `Terminate` after an error, and no call after a fatal one."""
        if self._running and self._worst_status < _ERROR:
            with suppress(MissingFunction):
                self._worst_status = self.bind("Terminate")()
        if self.component and self._worst_status < _FATAL:
            with suppress(MissingFunction):
                self.bind("FreeInstance")()

    def require(self, status: int, action: str) -> None:
        if status == _WARNING:
            if not self.has_warned.value:
                self._warn(f"the FMU returned warning when {action}")
            self.has_warned.value = 0
        elif status:
            self._worst_status = max(self._worst_status, status)
            name = _STATUSES[status] if 0 <= status < len(_STATUSES) else status
            raise Breakdown(self.explain(f"the FMU returned {name} when {action}"))

    def attempt(self, call: Call) -> bool:
        """Whether a call that the study can do without succeeds. What it logs is no warning."""
        self._is_quiet = True
        status = call()
        self._is_quiet = False
        if status >= _FATAL:
            self.require(status, "giving back a value")
        if status > _WARNING:
            self._worst_status = max(self._worst_status, status)
        return status <= _WARNING

    def explain(self, problem: str) -> str:
        """`problem`, with the last error that the FMU logged."""
        return ": ".join([problem, *self._errors]).replace(str(self._folder), "")

    @abstractmethod
    def _instantiation(self) -> tuple[str, list[Any]]:
        """The function to call, and its arguments."""

    @abstractmethod
    def _enter_initialization(self, start: float, stop: float) -> None: ...

    @abstractmethod
    def _bind_step(self) -> Call: ...

    def _experiment(self, boolean: Any, start: float, stop: float) -> list[Any]:
        tolerance = boolean(self.tolerance is not None), c_double(self.tolerance or 0.0)
        return [*tolerance, c_double(start), boolean(True), c_double(stop)]

    def _stop(self, now: float, reached: float) -> None:
        """An FMU may well ask to stop at the stop time."""
        self.ended_in_order = abs(reached - (now + self.step)) <= self.slack
        if not (self.ended_in_order and now + self.step >= self._stop_time - self.slack):
            raise Breakdown(self.explain(STOP))
        self.ended_in_order = False

    def _log(self, status: int, message: bytes | None) -> None:
        if self._is_quiet:
            return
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
    _version, _state_word = "fmi2", "FMUstate"

    def after_step(self, status: int, now: float) -> None:
        if status == DISCARD and self._status("Boolean", fmi2.fmi2Terminated, c_int()):
            self._stop(now, self._status("Real", fmi2.fmi2LastSuccessfulTime, c_double(math.nan)))
        elif status:
            self.require(status, f"stepping from {now:.9g} s")

    def access(self, function: str, references: Sequence[int], values: Any) -> Call:
        return self.bind(function, *_counted(references), values)

    def set_up_experiment(self, start: float, stop: float) -> None:
        setup = self.bind("SetupExperiment", *self._experiment(c_int, start, stop))
        self.require(setup(), "initialising")
        self._is_set_up = True

    def _instantiation(self) -> tuple[str, list[Any]]:
        libc, callbacks = ctypes.CDLL(None), fmi2.fmi2CallbackFunctions()
        # The proxy below replaces the field, so the callback needs another owner.
        callbacks.logger = self._logger = fmi2.fmi2CallbackLoggerTYPE(
            lambda _environment, _name, status, _category, message: self._log(status, message)
        )
        callbacks.allocateMemory = ctypes.cast(libc.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
        callbacks.freeMemory = ctypes.cast(libc.free, fmi2.fmi2CallbackFreeMemoryTYPE)
        if proxy := getattr(fmi2, "addLoggerProxy", None):  # It fills in printf arguments.
            proxy(byref(callbacks))
        (name, guid), resources = self._names, (self._folder / "resources").as_uri().encode()
        kind, visible, logging = c_int(self._is_co_simulation), c_int(False), c_int(False)
        # The FMU may keep pointers to these.
        self._given = [name, kind, guid, resources, byref(callbacks), visible, logging]
        return "Instantiate", self._given

    def _enter_initialization(self, start: float, stop: float) -> None:
        if not self._is_set_up:
            self.set_up_experiment(start, stop)
        self.require(self.bind("EnterInitializationMode")(), "initialising")

    def _bind_step(self) -> Call:
        # This is fmi2DoStep: the library puts the version before each name.
        return self.bind("DoStep", self._time, c_double(self.step), self.will_not_roll_back)

    def _status(self, kind: str, which: int, answer: Any) -> Any:
        """The FMU's answer, or what `answer` held if it gives none."""
        unknown = answer.value
        with suppress(MissingFunction):
            if self.bind(f"Get{kind}Status", which, byref(answer))() <= _WARNING:
                return answer.value
        return unknown


class Instance3(Instance):
    _version, _state_word = "fmi3", "FMUState"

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
        return self.bind(function, *_counted(references), values, c_size_t(len(values)))

    def _instantiation(self) -> tuple[str, list[Any]]:
        logger = fmi3.fmi3LogMessageCallback(
            lambda _environment, status, _category, message: self._log(status, message)
        )
        resources, visible, logging = f"{self._folder}/resources/".encode(), c_bool(), c_bool()
        # The FMU may keep pointers to these.
        self._given = first = [*self._names, resources, visible, logging, logger]
        if not self._is_co_simulation:
            return "InstantiateModelExchange", [*first[:-1], None, logger]
        no_events_or_early_return = c_bool(), c_bool(), None, c_size_t(0)
        arguments = [*first[:-1], *no_events_or_early_return, None, logger, None]
        return "InstantiateCoSimulation", arguments

    def _enter_initialization(self, start: float, stop: float) -> None:
        enter = self.bind("EnterInitializationMode", *self._experiment(c_bool, start, stop))
        self.require(enter(), "initialising")

    def _bind_step(self) -> Call:
        event, stops, early, reached = self.step_results
        results = byref(event), byref(stops), byref(early), byref(reached)
        return self.bind(
            "DoStep", self._time, c_double(self.step), self.will_not_roll_back, *results
        )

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
