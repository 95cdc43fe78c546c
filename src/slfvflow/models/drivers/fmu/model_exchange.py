"""Drive a model-exchange FMU with CVode.

An input step is a step of the scenario; the solver takes many steps of its own within one.
The solver is restarted at the start of every input step, and at each event. So it carries nothing
from one to the next, and results do not depend on where a state was stored.

FMI has one event for all that happens at one time, and the inputs are set before the FMU updates
its discrete states. So an event at the edge of two steps belongs to the later one, whose inputs it
must see. The sample at the edge cannot depend on those inputs, and is taken before the event.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from slfvflow.models.drivers.base import Breakdown
from slfvflow.models.drivers.fmu.base import FmuDriver
from slfvflow.models.drivers.fmu.description import experiment_of
from slfvflow.models.drivers.fmu.equations import FmuEquations
from slfvflow.models.drivers.fmu.instance import STOP
from slfvflow.models.drivers.fmu.solver import Solver
from slfvflow.models.drivers.last_event import warnings_of_change

DEFAULT_TOLERANCE = 1e-6
MOST_EVENTS_A_SAMPLE = 100_000
_MOST_REPEATS = 100
"""How often an FMU may announce one time event again before it is taken to want a later time."""
_ROUNDING = 1e-13
"""Two times that differ by this share of the later are taken to be one."""
_NUDGE = 0.01
"""The share of that difference by which the time is moved past an event that does not end."""
_DRIFT = 1e-9
"""The share of the elapsed time by which an FMU's own sum of periods may fall short of an edge."""


class ExchangeDriver(FmuDriver):
    _now: float
    """How far the solver has got, which may be past the latest sample."""
    _has_stepped_since_restart = False
    _next_event = math.inf
    _stale_event = math.nan
    """A time in the past that the FMU goes on announcing, though it has had that event."""
    _input_step_end = math.inf
    _defer_events_from = math.inf
    """Events from this time on are left for the start of the next step."""
    _has_deferred_event = False
    """Whether the solver's last step met such an event."""
    _solver_step_is_open = False
    """Whether the FMU is yet to hear that the solver's last step is complete."""
    _met_state_event = False

    def store(self, name: int) -> Any:
        return super().store(name), self._equations.event_state(), self._now, self._stale_event

    def load(self, state: Any) -> None:
        own, event_state, self._now, self._stale_event = state
        self._equations.restore_event_state(event_state)
        super().load(own)

    def free(self, state: Any) -> None:
        super().free(state[0])

    def _before_initialization(self) -> None:
        prepared = self._prepared
        self._equations = equations = FmuEquations(self._fmu, prepared.description, self._variables)
        declared = experiment_of(prepared.description).tolerance
        tolerance = prepared.setup.solver_tolerance or declared or DEFAULT_TOLERANCE
        self.grid = replace(self.grid, solver_tolerance=tolerance)
        self._solver = Solver(equations, equations.sizes, tolerance, prepared.step)
        # The tolerance is for our solver. Dymola's FMUs warn if they are told it, hence a caveat.
        self._fmu.tolerance = None

    def _exit_initialization(self) -> None:
        super()._exit_initialization()
        self._now = self.grid.start_time
        self._inputs_can_jump = any(name not in self._inputs.ramps for name in self._inputs.names)
        # Initialisation leaves the FMU in an event, which must see the first inputs too.
        if self._prepared.setup.first_input or not self._inputs.names:
            self._end_event()

    def _advance(self, code: int, periods: range, ramp_from: int | None) -> None:
        for period in periods:
            if period % self._samples_a_step == 0:
                self._begin_input_step(code, period, ramp_from)
            if reached := self._integrate_to(self._time_of(period + 1)):
                self._recorder.add(sample := self._read())
            is_last = reached and self._now >= self._prepared.stop_time - self._fmu.slack
            if self._equations.wants_to_stop and not is_last:
                raise Breakdown(self._fmu.explain(STOP))
            if (period + 1) % self._samples_a_step == 0:
                self._check_inputs(code, is_ramping=ramp_from is not None)
            if period + 1 == self._prepared.setup.horizon * self._samples_a_step:
                self._look_past_last_event(sample)

    def _look_past_last_event(self, last_sample: Sequence[float]) -> None:
        """No step follows the horizon, so a deferred event can be handled with the inputs held."""
        equations = self._equations
        has_time_event = self._next_event <= self._now + self._slack_at(self._now)
        # An indicator that has just reached zero has not crossed it, so the solver reports nothing.
        _, indicators = equations.sizes
        may_have_event = has_time_event or self._has_deferred_event or indicators > 0
        if equations.wants_to_stop or not may_have_event:
            return
        if has_time_event:
            self._now = max(self._now, self._next_event)
        equations.set_time(self._now)
        equations.begin_event()
        self._end_event()
        recorded = len(self.outputs)  # In a system, the sources of wires come after those.
        before, after = last_sample[:recorded], self._read()[:recorded]
        for text in warnings_of_change(self.outputs, before, after):
            self._recorder.warn(text)

    def _time_of(self, sample: int) -> float:
        return self.grid.start_time + sample * self._calls_a_sample * self._prepared.step

    def _slack_at(self, time: float) -> float:
        return _ROUNDING * max(abs(time), self.grid.quantum)

    def _begin_input_step(self, code: int, period: int, ramp_from: int | None) -> None:
        """A change of input is an event. So is every step, so that all make the same calls."""
        equations, end = self._equations, self._time_of(period + self._samples_a_step)
        self._input_step_end, equations.on_move = end, None
        if self._inputs_can_jump:
            drift = min(_DRIFT * (end - self.grid.start_time), self._fmu.slack)
            self._defer_events_from = end - max(drift, self._slack_at(end))
        if equations.wants_to_stop:
            return
        if not equations.is_in_event:
            equations.set_time(self._now)
            equations.begin_event()
        self._set_inputs(code)
        if ramp_from is not None:
            quantum = self.grid.quantum
            equations.on_move = lambda time: self._set_ramps(
                ramp_from, code, (end - time) / quantum
            )
            equations.on_move(self._now)
        self._end_event()
        self._warn_of_unseen_cycle(period)

    def _warn_of_unseen_cycle(self, period: int) -> None:
        """The sample at an edge precedes its event, and the next sample follows its own."""
        next_sample = self._time_of(period + 1)
        is_at_next_sample = abs(self._next_event - next_sample) <= self._fmu.slack
        if self._inputs_can_jump and self._samples_a_step > 1 and is_at_next_sample:
            self._recorder.warn(
                "a time event comes one sample after a step's edge, so no sample shows the outputs "
                "between the two; halve simulator.communication_step and sample_period"
            )

    def _integrate_to(self, end: float) -> bool:
        """Leave the FMU at `end`, after the events that are due. False if it stops sooner."""
        slack, events = self._slack_at(end), 0
        while True:
            if self._now > end + slack:
                if self._solver.move_to(end):
                    return True
                # The FMU rejects the states that lie between the ends of the solver's step.
                self._now = self._solver.take_back_step()
                self._take_solver_step(end, slack)
            if self._solver_step_is_open and self._complete_solver_step():
                events += 1
            if events > MOST_EVENTS_A_SAMPLE:
                raise Breakdown(
                    f"more than {MOST_EVENTS_A_SAMPLE:,} events came before {end:.9g} s"
                )
            has_arrived = self._now >= end - slack
            if self._equations.wants_to_stop:
                return has_arrived
            next_event_is_in_this_step = self._next_event < self._defer_events_from
            if has_arrived and not (next_event_is_in_this_step and self._next_event <= end + slack):
                return True
            if next_event_is_in_this_step and self._next_event <= self._input_step_end + slack:
                self._take_solver_step(self._next_event, slack)
            else:
                self._take_solver_step(self._input_step_end, slack)

    def _take_solver_step(self, stop: float, slack: float) -> None:
        self._solver_step_is_open = True
        if stop - self._now > slack:
            self._now, self._met_state_event = self._solver.step(stop)
            self._has_stepped_since_restart = True
        else:  # The solver cannot take so short a step.
            self._now, self._met_state_event = stop, False

    def _complete_solver_step(self) -> bool:
        """Returns whether there was an event."""
        equations, self._solver_step_is_open = self._equations, False
        if self._has_stepped_since_restart:
            self._solver.move_to_end()
        is_at_edge = self._now >= self._defer_events_from
        if self._now >= self._input_step_end - self._slack_at(self._input_step_end):
            # The next step's event is then not a rounding error too early for a time event.
            self._now = max(self._now, self._input_step_end)
        equations.set_time(self._now)
        is_event = (
            equations.complete_step() or self._met_state_event or self._now >= self._next_event
        )
        self._has_deferred_event = is_event and is_at_edge
        if not is_event or is_at_edge or equations.wants_to_stop:
            return False
        equations.begin_event()
        self._end_event()
        return True

    def _end_event(self) -> None:
        """Finish the present event, and any time events that it makes due at once."""
        equations, self._has_stepped_since_restart = self._equations, False
        announced, repeats = equations.end_event(), 0
        for _ in range(MOST_EVENTS_A_SAMPLE):
            if announced > self._now or announced == self._stale_event:
                break
            is_stuck = repeats == _MOST_REPEATS
            if is_stuck and announced < self._now:  # It announces a past time for ever.
                self._stale_event = announced
                break
            if is_stuck:  # It announces the present for ever.
                # Some FMUs wait until the time has passed, and FMI lets us go slightly further.
                self._now, repeats = self._now + _NUDGE * self._slack_at(self._now), 0
                equations.set_time(self._now)
            equations.begin_event()
            last, announced = announced, equations.end_event()
            repeats = repeats + 1 if announced == last else 0
        else:
            raise Breakdown(f"more than {MOST_EVENTS_A_SAMPLE:,} events came at {self._now:.9g} s")
        self._next_event = announced if announced > self._now else math.inf
        if not equations.wants_to_stop:
            self._solver.restart(self._now)
