"""The calls of model exchange, with the differences between FMI 2 and FMI 3 kept inside."""

import math
from collections.abc import Callable
from ctypes import Structure, byref, c_bool, c_double, c_int, c_size_t, c_void_p
from functools import cache
from typing import Any

from slfvflow.models.drivers.base import Breakdown
from slfvflow.models.drivers.fmu_instance import DISCARD, Instance

MOST_EVENT_ITERATIONS = 10_000
_FLAGS = ("again", "stops", "new_nominals", "new_states", "has_time")


class FmuEquations:
    """Make it before initialisation, when an FMU of FMI 3 can be asked for its sizes."""

    def __init__(self, fmu: Instance, description: Any) -> None:
        self._fmu, self._call = fmu, cache(fmu.bind)
        self._is_fmi2 = description.fmiVersion[0] == "2"
        self._boolean = c_int if self._is_fmi2 else c_bool
        self._reports_steps = description.modelExchange.needsCompletedIntegratorStep
        fields = [*((flag, self._boolean) for flag in _FLAGS), ("time", c_double)]
        self._event = type("EventInfo", (Structure,), {"_fields_": fields})()
        self.sizes = description.numberOfContinuousStates, description.numberOfEventIndicators
        if not self._is_fmi2 and any(each.dimensions for each in description.modelVariables):
            self.sizes = self._count("ContinuousStates"), self._count("EventIndicators")
        self._states, self._indicators = map(c_size_t, self.sizes)
        self._slopes = "GetDerivatives" if self._is_fmi2 else "GetContinuousStateDerivatives"
        self.on_move: Callable[[float], None] | None = None
        """Sets the inputs that change between events."""
        self.wants_to_stop = False

    def set_time(self, time: float) -> None:
        self._ask("setting its time", "SetTime", c_double(time))

    def move_to(self, time: float, states: int) -> None:
        self.set_time(time)
        if self.on_move:
            self.on_move(time)
        if self._states:
            self._ask("setting its states", "SetContinuousStates", c_void_p(states), self._states)

    def derivatives(self, into: int) -> bool:
        if (status := self._call(self._slopes)(c_void_p(into), self._states)) != DISCARD:
            self._fmu.require(status, "computing its derivatives")
        return status != DISCARD

    def indicators(self, into: Any) -> None:
        self._ask("computing its event indicators", "GetEventIndicators", into, self._indicators)

    def states(self, into: int, nominals: int) -> None:
        for name, place in ("ContinuousStates", into), ("NominalsOfContinuousStates", nominals):
            self._ask("reading its states", f"Get{name}", c_void_p(place), self._states)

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

    def end_event(self) -> float:
        """Let the discrete states settle. Returns the time of the next time event."""
        event = self._event
        pointers = [byref(event, getattr(type(event), f).offset) for f in (*_FLAGS, "time")]
        for _ in range(MOST_EVENT_ITERATIONS):
            if self._is_fmi2:
                self._ask("handling an event", "NewDiscreteStates", byref(event))
            else:
                self._ask("handling an event", "UpdateDiscreteStates", *pointers)
            self.wants_to_stop = bool(event.stops)
            if event.stops:
                return math.inf
            if not event.again:
                self._ask("leaving event mode", "EnterContinuousTimeMode")
                return event.time if event.has_time else math.inf
        raise Breakdown(f"an event did not settle in {MOST_EVENT_ITERATIONS:,} iterations")

    def _count(self, what: str) -> int:
        count = c_size_t()
        self._ask("giving its size", f"GetNumberOf{what}", byref(count))
        return count.value

    def _ask(self, action: str, function: str, *arguments: Any) -> None:
        if status := self._call(function)(*arguments):
            self._fmu.require(status, action)
