"""Simulate one scenario after another, each from the last stored state that it shares."""

import math
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError, Played
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.description import describe
from slfvflow.search.editor import Codes, shared_steps
from slfvflow.simulation.outcome import Outcome, outcome_of, with_warnings
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

_STATES_KEPT: dict[Snapshots, int] = {"native": 8, "fork": 4, "replay": 1}
"""Along one scenario. A fork costs a process, and a replayed state would save no step."""
_ATTEMPTS = 3
"""At one scenario, while the model is killed from outside."""


class TrialResult(NamedTuple):
    codes: Codes
    outcome: Outcome
    samples: Floats
    """From the scenario's start, as far as the model got."""
    steps: int
    """The model steps that it took."""


class Fault(NamedTuple):
    """The model failed. That may be the snapshots' fault, or bad luck, so a fresh run decides."""

    cause: str
    steps: int


class ModelKilledError(UserError):
    """A kill from outside says nothing of the scenario, so it must never become an outcome."""


class TrialRunner:
    """States are stored every few steps along one scenario, the latest that was kept."""

    stored_scenario: Codes
    _samples: Floats
    _states: list[int]
    """The id of the state at each place. Place n has the ids 2n and 2n + 1: one for the stored
    scenario, and the other for the trial."""
    _new_states: list[int] | None
    """Those that the latest trial stored, until they are kept or freed."""
    _to_free: list[int]

    def __init__(
        self,
        simulator: Simulator,
        snapshots: Snapshots,
        monitor: Monitor,
        memory: int | None = None,
    ) -> None:
        """`memory` is the most states that may be stored at once."""
        self._simulator, self._host, self._monitor = simulator, simulator.host, monitor
        self.outputs, self._horizon = self._host.outputs, self._host.model.horizon
        places = _STATES_KEPT[snapshots]
        if memory:
            places = min(places, (memory + 1) // 2)  # All but the first may have two states.
        self._spacing = ceil_div(self._horizon, places)
        self._stop_and_drop_states()

    def resume(self, stored_scenario: Codes) -> None:
        """Take over that of an earlier run. Its states are made again when they are needed."""
        self._stop_and_drop_states()
        self.stored_scenario = stored_scenario

    def steps_for(self, codes: Codes) -> int:
        """The most that `run` would take."""
        return self._horizon - self._start_of(codes)

    def run(self, codes: Codes) -> TrialResult | Fault:
        start = self._start_of(codes)
        played = self._play_unless_killed(start, codes)
        if played.error:
            # The RUN that failed is charged whole. A failed start or LOAD costs a step, so that
            # the search ends.
            steps = int(self._block[: played.commands + 1, 2].sum()) if played.commands else 0
            self._stop_and_drop_states()
            return Fault(str(played.error), max(1, steps))

        per_step = self._monitor.grid.samples_a_step
        samples = np.concatenate([self._samples[: start * per_step], played.samples])
        judgement = self._monitor.judge(
            self._monitor_at_start, np.array(codes, np.int32).repeat(per_step), samples
        )
        warnings = self._warnings_at_start
        if played.warnings:
            warnings = with_warnings(warnings, (text for _, text in played.warnings))
        outcome = Outcome(samples[-1].tolist(), judgement, warnings)
        return TrialResult(codes, outcome, samples, self._horizon - start)

    def run_afresh(self, codes: Codes, fault: Fault) -> TrialResult:
        """Decide the scenario in which `run` has just met that fault."""
        # Otherwise a program would run twice, to find the sample at which it fails.
        one_by_one_from = math.inf if self._host.model.config.can_fork else 0
        for _ in range(_ATTEMPTS):
            run = self._host.run_afresh(codes, one_by_one_from)
            if not (run.cause and came_from_outside(run.cause)):
                break
        else:
            raise self._killed(codes, run.cause)
        outcome = outcome_of(self._monitor, run)
        if not outcome.cause:
            outcome = outcome._replace(load_fault=fault.cause)
        steps_finished = len(run.samples) // self._monitor.grid.samples_a_step
        return TrialResult(codes, outcome, run.samples, min(steps_finished + 1, self._horizon))

    def keep_if_nearer(self, trial: TrialResult, base: Codes) -> None:
        """Keep the states of the latest trial, if later changes of `base` can use more of them."""
        if self._new_states is None or self.stored_scenario is base:
            return
        if trial.codes is base or shared_steps(trial.codes, base) > shared_steps(
            self.stored_scenario, base
        ):
            self._keep(trial.codes, trial.samples)

    def _keep(self, codes: Codes, samples: Floats) -> None:
        assert self._new_states is not None
        first_new = len(range(0, self._horizon, self._spacing)) - len(self._new_states)
        self._to_free = self._states[first_new:]
        self._states[first_new:], self._new_states = self._new_states, None
        self.stored_scenario, self._samples = codes, samples

    def _start_of(self, codes: Codes) -> int:
        shared = min(shared_steps(self.stored_scenario, codes), self._horizon - 1)
        return shared - shared % self._spacing

    def _stop_and_drop_states(self) -> None:
        self._simulator.stop()
        self.stored_scenario, self._samples = [], np.empty((0, self._monitor.width))
        self._states, self._new_states, self._to_free = [], None, []

    def _play_unless_killed(self, start: int, codes: Codes) -> Played:
        stored_scenario = self.stored_scenario
        for _ in range(_ATTEMPTS):
            played = self._play_from(start, codes)
            if not (played.error and came_from_outside(str(played.error))):
                return played
            self.resume(stored_scenario)  # The kill must not change the course of the search.
        raise self._killed(codes, str(played.error))

    def _killed(self, codes: Codes, cause: str | None) -> ModelKilledError:
        model = self._host.model
        return ModelKilledError(
            f"{model.config.label}: {cause}, {_ATTEMPTS} times in a row, in the scenario "
            f"{describe(model.inputs, codes, model.quantum)}. It may need more memory. "
            "The search keeps its progress, so run again"
        )

    def _play_from(self, start: int, codes: Codes) -> Played:
        try:
            if self.stored_scenario and not self._states:
                self._rebuild()
            if not (self._states and self._host.model.starts_alike(self._first_code, codes[0])):
                self._stop_and_drop_states()
                self._restart(codes[0])
        except ModelError as error:
            return Played(0, self._samples[:0], [], 0.0, error)
        return self._play(start, codes)

    def _rebuild(self) -> None:
        self._restart(self.stored_scenario[0])
        # It was first played in pieces, each of which had the whole time limit.
        timeout = self._host.timeout
        self._host.timeout = timeout * self._horizon
        try:
            played = self._play(0, self.stored_scenario)
        finally:
            self._host.timeout = timeout
        if played.error:
            raise played.error
        self._keep(self.stored_scenario, played.samples)

    def _restart(self, first_code: int) -> None:
        self._simulator.restart(first_code)
        self._simulator.execute([(STORE, 0, 0)])
        started = self._host.started
        self._first_code, self._states = first_code, [0]
        self._monitor_at_start = self._monitor.start(first_code, started.initial)
        self._warnings_at_start = with_warnings((), started.warnings)

    def _play(self, start: int, codes: Codes) -> Played:
        spacing, states, new_states = self._spacing, self._states, []
        words = [LOAD, states[start // spacing], 0]
        for state in self._to_free + (self._new_states or []):
            words += FREE, state, 0
        for step in range(start, self._horizon, spacing):
            if step > start:
                number = step // spacing
                new_states.append(states[number] ^ 1 if number < len(states) else 2 * number)
                words += STORE, new_states[-1], 0
            held = None
            for code in codes[step : step + spacing]:
                if code == held:
                    words[-1] += 1  # Lengthen the last RUN.
                else:
                    words += RUN, (held := code), 1
        words += OUTPUT, 0, 0
        self._to_free, self._new_states = [], new_states

        self._block = np.array(words, np.int32).reshape(-1, 3)
        return self._simulator.play(self._block, scenarios=lambda _: codes)
