"""Drive a model-exchange FMU with CVode.

The solver is restarted at the start of every step, and at each event. So it carries nothing from
one step to the next, and results do not depend on where a state was stored.
"""

import math
from typing import Any

from slfvflow.models.drivers.base import Breakdown
from slfvflow.models.drivers.fmu_base import FmuDriver
from slfvflow.models.drivers.fmu_description import experiment_of
from slfvflow.models.drivers.fmu_equations import FmuEquations
from slfvflow.models.drivers.fmu_instance import STOP
from slfvflow.models.drivers.fmu_solver import Solver

DEFAULT_TOLERANCE = 1e-6
MOST_EVENTS_A_SAMPLE = 100_000
_ROUNDING = 1e-13
"""Two times that differ by this share of the later are taken to be one."""


class ExchangeDriver(FmuDriver):
    _now: float
    """How far the solver has got, which may be past the latest sample."""
    _reached: float | None
    """Where its last step ended, if it has taken one since it was restarted."""
    _next_event: float
    _step_end = math.inf
    _unfinished = _crossed = False
    """Whether the FMU is yet to hear of the solver's last step, and if that met a state event."""

    def store(self, name: int) -> Any:
        return super().store(name), self._now, self._next_event

    def load(self, state: Any) -> None:
        own, self._now, self._next_event = state
        self._equations.wants_to_stop = False
        super().load(own)

    def free(self, state: Any) -> None:
        super().free(state[0])

    def _initialize(self) -> None:
        prepared = self._prepared
        self._equations = equations = FmuEquations(self._fmu, prepared.description)
        tolerance = prepared.setup.solver_tolerance or experiment_of(prepared.description).tolerance
        self._solver = Solver(
            equations, equations.sizes, tolerance or DEFAULT_TOLERANCE, prepared.step
        )
        # The tolerance is for our solver. Dymola's FMUs warn if they are told it, hence a caveat.
        self._fmu.tolerance = None
        super()._initialize()
        self._now = self.grid.start_time
        self._end_event()

    def _advance(self, code: int, periods: range, before: int | None) -> None:
        for period in periods:
            if period % self._samples_a_step == 0:
                self._begin_step(code, period, before)
            if reached := self._integrate_to(self._time_of(period + 1)):
                self._recorder.add(self._read())
            is_last = reached and self._now >= self._prepared.stop_time - self._fmu.slack
            if self._equations.wants_to_stop and not is_last:
                raise Breakdown(self._fmu.explain(STOP))

    def _time_of(self, sample: int) -> float:
        return self.grid.start_time + sample * self._calls_a_sample * self._prepared.step

    def _begin_step(self, code: int, period: int, before: int | None) -> None:
        """A change of input is an event. So is every step, so that all make the same calls."""
        equations, end = self._equations, self._time_of(period + self._samples_a_step)
        self._step_end, equations.on_move = end, None
        if equations.wants_to_stop:
            return
        equations.set_time(self._now)
        equations.begin_event()
        self._set(self._input_setters(code))
        if before is not None:
            quantum = self.grid.quantum
            equations.on_move = lambda time: self._set_ramps(before, code, (end - time) / quantum)
            equations.on_move(self._now)
        self._end_event()

    def _integrate_to(self, end: float) -> bool:
        """Leave the FMU at `end`, after any events there. False if it asks to stop sooner."""
        slack, events = _ROUNDING * max(abs(end), self.grid.quantum), 0
        while self._now <= end + slack:
            if self._unfinished and (events := events + self._finish_step()) > MOST_EVENTS_A_SAMPLE:
                raise Breakdown(
                    f"more than {MOST_EVENTS_A_SAMPLE:,} events came before {end:.9g} s"
                )
            if self._equations.wants_to_stop:
                return self._now >= end - slack
            if self._now >= end - slack and self._next_event > end + slack:
                return True
            self._take_step(slack)
        self._solver.move_to(end)
        return True

    def _take_step(self, slack: float) -> None:
        has_event = self._next_event <= self._step_end + slack
        stop = self._next_event if has_event else self._step_end
        self._unfinished = True
        if stop - self._now > slack:
            self._reached, self._crossed = self._solver.step(stop)
            self._now = self._reached
        else:  # The solver cannot take so short a step.
            self._now, self._crossed = stop, False

    def _finish_step(self) -> bool:
        """Returns whether there was an event."""
        equations, self._unfinished = self._equations, False
        if self._reached is not None:
            self._solver.move_to(self._reached)
        equations.set_time(self._now)
        is_event = equations.complete_step() or self._crossed or self._now >= self._next_event
        if is_event and not equations.wants_to_stop:
            equations.begin_event()
            self._end_event()
        return is_event

    def _end_event(self) -> None:
        announced = self._equations.end_event()
        self._next_event, self._reached = announced if announced > self._now else math.inf, None
        if not self._equations.wants_to_stop:
            self._solver.restart(self._now)
