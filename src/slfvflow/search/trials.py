"""Simulate one scenario after another, each from the last stored state that it shares."""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError, Played
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.search.editor import Codes, shared_steps
from slfvflow.simulation.outcome import Outcome, outcome_of, with_warnings
from slfvflow.support.arrays import Floats

_STATES_KEPT: dict[Snapshots, int] = {"native": 8, "fork": 4, "replay": 1}
"""Along one scenario. A fork costs a process, and a replayed state would save no step."""


class Tried(NamedTuple):
    codes: Codes
    outcome: Outcome
    samples: Floats
    """From the scenario's start, as far as the model got."""
    steps: int
    """The model steps that it took."""


class Trials:
    """States are stored every few steps along one scenario, the latest that was kept."""

    stored: Codes
    """That scenario."""
    _samples: Floats
    _states: list[int]
    """The ids of its states. That of number `n` is 2n or 2n + 1, so that two scenarios fit."""
    _new_states: list[int] | None
    """Those that the latest trial stored, until they are kept or freed."""
    _to_free: list[int]

    def __init__(self, simulator: Simulator, snapshots: Snapshots, monitor: Monitor) -> None:
        self._simulator, self._host, self._monitor = simulator, simulator.host, monitor
        self.outputs, self._horizon = self._host.outputs, self._host.model.horizon
        self._spacing = -(-self._horizon // _STATES_KEPT[snapshots])
        self._forget()

    def resume(self, stored: Codes) -> None:
        """Take over the `stored` of an earlier run. Its states are made again when needed."""
        self._forget()
        self.stored = stored

    def steps_for(self, codes: Codes) -> int:
        """The most that `run` would take."""
        return self._horizon - self._start_of(codes)

    def run(self, codes: Codes) -> Tried:
        start, stored = self._start_of(codes), self.stored
        played = self._play_from(start, codes)
        if played.error and came_from_outside(str(played.error)):
            # That says nothing of the scenario, and must not change the course of the search.
            self.resume(stored)
            played = self._play_from(start, codes)
        if played.error:
            return self._run_afresh(codes, played)

        per_step = self._monitor.grid.samples_a_step
        samples = np.concatenate([self._samples[: start * per_step], played.samples])
        judgement = self._monitor.judge(
            self._monitor_at_start, np.array(codes, np.int32).repeat(per_step), samples
        )
        warnings = self._warnings_at_start
        if played.warnings:
            warnings = with_warnings(warnings, (text for _, text in played.warnings))
        outcome = Outcome(samples[-1].tolist(), judgement, warnings)
        return Tried(codes, outcome, samples, self._horizon - start)

    def keep_if_nearer(self, trial: Tried, base: Codes) -> None:
        """Keep the states of the latest trial, if later changes of `base` can use more of them."""
        if self._new_states is None or self.stored is base:
            return
        if trial.codes is base or shared_steps(trial.codes, base) > shared_steps(self.stored, base):
            self._keep(trial.codes, trial.samples)

    def _keep(self, codes: Codes, samples: Floats) -> None:
        assert self._new_states is not None
        first_new = len(range(0, self._horizon, self._spacing)) - len(self._new_states)
        self._to_free = self._states[first_new:]
        self._states[first_new:], self._new_states = self._new_states, None
        self.stored, self._samples = codes, samples

    def _start_of(self, codes: Codes) -> int:
        shared = min(shared_steps(self.stored, codes), self._horizon - 1)
        return shared - shared % self._spacing

    def _forget(self) -> None:
        self._simulator.stop()
        self.stored, self._samples = [], np.empty((0, self._monitor.width))
        self._states, self._new_states, self._to_free = [], None, []

    def _play_from(self, start: int, codes: Codes) -> Played:
        try:
            if self.stored and not self._states:
                self._rebuild()
            if not (self._states and self._host.model.starts_alike(self._first_code, codes[0])):
                self._forget()
                self._restart(codes[0])
        except ModelError as error:
            return Played(0, self._samples[:0], [], 0.0, error)
        return self._play(start, codes)

    def _rebuild(self) -> None:
        self._restart(self.stored[0])
        played = self._play(0, self.stored)
        if played.error:
            raise played.error
        self._keep(self.stored, played.samples)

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
                    words[-1] += 1
                else:
                    words += RUN, (held := code), 1
        words += OUTPUT, 0, 0
        self._to_free, self._new_states = [], new_states

        self._block = np.array(words, np.int32).reshape(-1, 3)
        return self._simulator.play(self._block, scenarios=lambda _: codes)

    def _run_afresh(self, codes: Codes, failed: Played) -> Tried:
        """The model's failure may be the snapshots' fault, or bad luck, so a fresh run decides."""
        cause = str(failed.error)
        # The RUN that failed is charged whole. A failed start costs a step, so that it ends.
        steps = max(1, int(self._block[: failed.commands + 1, 2].sum()) if failed.commands else 0)
        self._forget()
        run = self._host.run_afresh(codes)
        outcome = outcome_of(self._monitor, run)
        if not (outcome.cause or came_from_outside(cause)):
            outcome = outcome._replace(load_fault=cause)
        return Tried(codes, outcome, run.samples, steps)
