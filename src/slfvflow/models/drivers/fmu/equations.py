"""The calls of model exchange, with the differences between FMI 2 and FMI 3 kept inside."""

import math
from collections.abc import Callable
from contextlib import suppress
from ctypes import Structure, byref, c_bool, c_double, c_int, c_size_t, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from slfvflow.models.drivers.base import Breakdown
from slfvflow.models.drivers.fmu.description import finite
from slfvflow.models.drivers.fmu.instance import DISCARD, Instance
from slfvflow.models.drivers.fmu.library import MissingFunction
from slfvflow.models.drivers.fmu.variables import Variables, declared
from slfvflow.support.arrays import Floats

MOST_EVENT_ITERATIONS = 10_000
_FLAGS = ("again", "stops", "new_nominals", "new_states", "has_time")


class EventState(NamedTuple):
    """What belongs with a stored state of the FMU."""

    is_in_event: bool
    has_time: bool
    time: float
    """With `has_time`, the next time event. Some FMUs write these only when they change."""


class FmuEquations:
    """Make it before initialisation, when an FMU of FMI 3 can be asked for its sizes."""

    def __init__(self, fmu: Instance, description: Any, variables: Variables) -> None:
        self._fmu, self._call = fmu, cache(fmu.bind)
        self._is_fmi2 = description.fmiVersion[0] == "2"
        self._boolean = c_int if self._is_fmi2 else c_bool
        # The first event may wait for the first step, but a missing function should stop the start.
        self._call("NewDiscreteStates" if self._is_fmi2 else "UpdateDiscreteStates")
        self._reports_steps = description.modelExchange.needsCompletedIntegratorStep
        fields = [*((flag, self._boolean) for flag in _FLAGS), ("time", c_double)]
        self._event = type("EventInfo", (Structure,), {"_fields_": fields})()
        self.sizes = description.numberOfContinuousStates, description.numberOfEventIndicators
        if not self._is_fmi2 and any(each.dimensions for each in description.modelVariables):
            self.sizes = self._count("ContinuousStates"), self._count("EventIndicators")
        self._state_count, self._indicator_count = map(c_size_t, self.sizes)
        self._derivatives_function = (
            "GetDerivatives" if self._is_fmi2 else "GetContinuousStateDerivatives"
        )
        self.on_move: Callable[[float], None] | None = None
        """Sets the inputs that change between events."""
        self.wants_to_stop = False
        self.is_in_event = True
        """Whether the FMU is in event mode, as it is after initialisation."""
        self._declared_nominals = _declared_nominals(description, variables, self.sizes[0])
        self._nominals = np.ones(self.sizes[0])
        self._nominals_address = c_void_p(self._nominals.ctypes.data)
        self._get_nominals = None
        with suppress(MissingFunction):
            self._get_nominals = self._call("GetNominalsOfContinuousStates")

    def event_state(self) -> EventState:
        return EventState(self.is_in_event, self._event.has_time, self._event.time)

    def restore_event_state(self, stored: EventState) -> None:
        """Call this before the state is loaded, as not every FMU's state includes its mode."""
        if stored.is_in_event and not (self.is_in_event or self.wants_to_stop):
            self.begin_event()
        self.is_in_event, self._event.has_time, self._event.time = stored
        self.wants_to_stop = False

    def set_time(self, time: float) -> None:
        self._ask("setting its time", "SetTime", c_double(time))

    def move_to(self, time: float, states: int) -> bool:
        if not self._try("setting its time", "SetTime", c_double(time)):
            return False
        if self.on_move:
            self.on_move(time)
        if not self._state_count:
            return True
        values = c_void_p(states)
        return self._try("setting its states", "SetContinuousStates", values, self._state_count)

    def derivatives(self, into: int) -> bool:
        return self._try(
            "computing its derivatives",
            self._derivatives_function,
            c_void_p(into),
            self._state_count,
        )

    def indicators(self, into: Any) -> bool:
        action = "computing its event indicators"
        return self._try(action, "GetEventIndicators", into, self._indicator_count)

    def states(self, into: int) -> None:
        self._ask("reading its states", "GetContinuousStates", c_void_p(into), self._state_count)

    def nominals(self) -> Floats:
        """An FMU returns 1 for a nominal that it does not know. Its description may have one."""
        given, described = self._nominals, self._declared_nominals
        given[:] = 0.0
        if self._get_nominals is None:
            return described
        status = self._get_nominals(self._nominals_address, self._state_count)
        if status == DISCARD:
            return described
        self._fmu.require(status, "reading its nominals")
        nominals = np.where(np.isfinite(given) & (given != 0), abs(given), described)
        # 1 may also be the true nominal, so the description's replaces it only if it is smaller.
        return np.where(given == 1, np.minimum(described, 1), nominals)

    def complete_step(self) -> bool:
        """Whether that brings a step event."""
        event, stops, will_not_roll_back = (self._boolean() for _ in range(3))
        if self._reports_steps:
            results = will_not_roll_back, byref(event), byref(stops)
            self._ask("completing a step", "CompletedIntegratorStep", *results)
        self.wants_to_stop = bool(stops.value)
        return bool(event.value)

    def begin_event(self) -> None:
        self._ask("entering event mode", "EnterEventMode")
        self.is_in_event = True

    def end_event(self) -> float:
        """Let the discrete states settle. Returns the time of the next time event."""
        event = self._event
        pointers = [byref(event, getattr(type(event), f).offset) for f in (*_FLAGS, "time")]
        for _ in range(MOST_EVENT_ITERATIONS):
            event.again = event.stops = False
            if self._is_fmi2:
                self._ask("handling an event", "NewDiscreteStates", byref(event))
            else:
                self._ask("handling an event", "UpdateDiscreteStates", *pointers)
            self.wants_to_stop = bool(event.stops)
            if event.stops:
                return math.inf
            if not event.again:
                self._ask("leaving event mode", "EnterContinuousTimeMode")
                self.is_in_event = False
                return event.time if event.has_time and math.isfinite(event.time) else math.inf
        raise Breakdown(f"an event did not settle in {MOST_EVENT_ITERATIONS:,} iterations")

    def _count(self, what: str) -> int:
        count = c_size_t()
        self._ask("giving its size", f"GetNumberOf{what}", byref(count))
        return count.value

    def _ask(self, action: str, function: str, *arguments: Any) -> None:
        if status := self._call(function)(*arguments):
            self._fmu.require(status, action)

    def _try(self, action: str, function: str, *arguments: Any) -> bool:
        """False if the FMU discards the call, which leaves it fit for another."""
        status = self._call(function)(*arguments)
        if status and status != DISCARD:
            self._fmu.require(status, action)
        return status != DISCARD


def _declared_nominals(description: Any, variables: Variables, count: int) -> Floats:
    """One for each of `count` states, and 1 where the description has none."""
    nominals: list[float] = []
    for unknown in description.derivatives:
        if state := unknown.variable.derivative:
            nominal = abs(finite(declared(state, "nominal")) or 1.0)
            nominals.extend([nominal] * variables.size(state))
    return np.array(nominals) if len(nominals) == count else np.ones(count)
