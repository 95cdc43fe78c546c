"""Play a campaign on a simulator, skipping what is done and surviving the model's failures.

Commands are first followed on paper, as a tree of stretches. A scenario is then simulated from
the deepest stretch whose end the simulator really holds. In an unbroken run that is the campaign's
own LOAD.

After a resume or a crash some states are *missing*: the campaign keeps them, but the simulator does
not hold them. They are rebuilt only when a scenario passes them. Until then a missing state lends
its place in memory to the nearest ancestor that has been passed, so no prefix is rebuilt twice and
memory stays within the campaign's.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Command
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.support.arrays import Floats, Ints


class Trace(NamedTuple):
    """One whole scenario: the input code and the outputs at each step."""

    codes: Ints
    samples: Floats


@dataclass(slots=True, eq=False)
class _Stretch:
    """The RUNs from one stored state to the next, or to the end of a scenario.

    The outputs along a state's chain of stretches are the monitor's part of that state.
    """

    parent: "_Stretch | None"
    runs: list[Command]
    state: int | None = None
    """The id under which the simulator holds its end."""
    claims: int = 0
    """One if the campaign keeps it, plus the claims of its children that are not held."""
    trace: Trace | None = None
    failures: int = 0
    cause: str = ""


class Executor:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._origin = _Stretch(None, [])
        self._held: dict[int, _Stretch] = {}
        self._spare_ids: list[int] = []
        self._unclaimed: list[_Stretch] = []
        self._fresh, self._has_failed = True, False

    def play(
        self, commands: Iterable[Command], done: Container[int] = ()
    ) -> Iterator[tuple[int, Trace | str]]:
        """The rank of each scenario not in `done`, with its trace or the cause of its error."""
        kept: dict[int, _Stretch] = {}
        here = self._origin
        runs: list[Command] = []
        for command in commands:
            opcode, operand, _ = command
            if opcode == RUN:
                runs.append(command)
            elif opcode == LOAD:
                here, runs = kept[operand], []
            elif opcode == STORE:
                here, runs = _Stretch(here, runs), []
                kept[operand] = here
                self._claim(here, 1)
            elif opcode == FREE:
                self._claim(kept.pop(operand), -1)
            elif opcode == OUTPUT:
                here, runs = _Stretch(here, runs), []
                if operand not in done:
                    yield operand, self._simulate(here)

    def _claim(self, stretch: _Stretch | None, change: int) -> None:
        """Claims pass upwards as far as the first state that is held."""
        while stretch:
            stretch.claims += change
            if stretch.state is not None:
                if not stretch.claims:
                    self._unclaimed.append(stretch)
                return
            stretch = stretch.parent

    def _simulate(self, end: _Stretch) -> Trace | str:
        path = [end]
        while path[-1].state is None and path[-1].parent:
            # One failure may be bad luck. After a second, all scenarios below share the cause.
            if path[-1].failures > 1:
                return path[-1].cause
            path.append(path[-1].parent)
        path.reverse()
        request: list[Command] = []
        if path[0].state is not None:
            request.append((LOAD, path[0].state, 0))
            del path[0]
        elif not self._fresh:
            self._restart()
        self._fresh = False
        request += self._descent(path)
        try:
            _record(path, self._simulator.execute(request))
        except ModelError as error:
            return self._recover(error, request, path)
        return _whole_trace(end)

    def _descent(self, path: list[_Stretch]) -> list[Command]:
        """Free what nothing claims any more, then run down `path`, storing what is claimed."""
        for stretch in path:
            if stretch.parent and stretch.claims:
                stretch.parent.claims -= stretch.claims
        if path[0].parent:
            self._unclaimed.append(path[0].parent)
        commands: list[Command] = []
        for stretch in self._unclaimed:
            if stretch.state is not None and not stretch.claims:
                commands.append((FREE, stretch.state, 0))
                self._lose(stretch.state)
        self._unclaimed.clear()
        for stretch in path:
            commands += stretch.runs
            if stretch.claims:
                stretch.state = self._spare_ids.pop() if self._spare_ids else len(self._held)
                self._held[stretch.state] = stretch
                commands.append((STORE, stretch.state, 0))
        return commands

    def _lose(self, state: int) -> None:
        stretch = self._held.pop(state)
        stretch.state = None
        self._spare_ids.append(state)
        if stretch.claims:
            self._claim(stretch.parent, stretch.claims)

    def _recover(
        self, error: ModelError, request: list[Command], path: list[_Stretch]
    ) -> Trace | str:
        if not self._has_failed:
            # From now on keep the initial state too, or each failure could force a restart.
            self._has_failed = True
            self._claim(self._origin, 1)
        # The outputs that led to this request's STOREs are lost, so those states are no use.
        useless = {stretch.state for stretch in path if stretch is not self._origin}
        for state in self._held.keys() - (self._simulator.held - useless):
            self._lose(state)
        if orphans := self._simulator.held - self._held.keys():
            self._simulator.execute([(FREE, state, 0) for state in orphans])
        if request[error.command][0] != RUN:
            return self._simulate_straight(path[-1])

        runs_before = sum(opcode == RUN for opcode, _, _ in request[: error.command])
        culprit = [stretch for stretch in path for _ in stretch.runs][runs_before]
        culprit.failures, culprit.cause = culprit.failures + 1, str(error)
        # When a job is killed, its model may die first. That must not become an outcome.
        return self._simulate(path[-1]) if came_from_outside(culprit.cause) else culprit.cause

    def _simulate_straight(self, end: _Stretch) -> Trace | str:
        """A STORE or LOAD failed, which is no fault of the scenario's: do without them."""
        self._restart()
        runs = [run for stretch in _chain(end) for run in stretch.runs]
        try:
            return Trace(_codes(runs), self._simulator.execute(runs))
        except ModelError as error:
            return str(error)

    def _restart(self) -> None:
        self._simulator.restart()
        for state in list(self._held):
            self._lose(state)


def straight_runs(codes: Ints) -> list[Command]:
    """The RUNs that play one scenario from the start."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    lengths = np.diff(starts, append=len(codes))
    return [(RUN, *run) for run in zip(codes[starts].tolist(), lengths.tolist(), strict=True)]


def _record(path: list[_Stretch], samples: Floats) -> None:
    step = 0
    for stretch in path:
        codes = _codes(stretch.runs)
        rows = samples[step : step + len(codes)]
        step += len(codes)
        # A stored view would keep the whole request's samples alive.
        stretch.trace = Trace(codes, rows if stretch.state is None else rows.copy())


def _codes(runs: list[Command]) -> Ints:
    codes: list[int] = []
    for _, code, steps in runs:
        codes += [code] * steps
    return np.array(codes, np.int32)


def _chain(end: _Stretch | None) -> list[_Stretch]:
    chain = []
    while end:
        chain.append(end)
        end = end.parent
    return chain[::-1]


def _whole_trace(end: _Stretch) -> Trace:
    parts = [stretch.trace for stretch in _chain(end) if stretch.runs and stretch.trace]
    codes, samples = zip(*parts, strict=True)
    return Trace(np.concatenate(codes), np.concatenate(samples))
