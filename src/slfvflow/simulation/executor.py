"""Play a campaign on a simulator, skipping what is done and surviving the model's failures.

Commands are first followed on paper, as a tree of stretches. A scenario is then simulated from
the deepest stretch whose end the simulator really holds. In an unbroken run that is the campaign's
own LOAD; after a resume or a crash it is a shallower one, and lost states are stored again on the
way down.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slfvflow.arrays import Floats, Ints
from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Command
from slfvflow.simulation.model import ModelError
from slfvflow.simulation.simulator import Simulator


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
    kept: bool = False
    trace: Trace | None = None
    failures: int = 0
    cause: str = ""


class Executor:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._held: dict[int, _Stretch] = {}
        self._freed: list[int] = []
        self._fresh = True

    def play(
        self, commands: Iterable[Command], done: Container[int] = ()
    ) -> Iterator[tuple[int, Trace | str]]:
        """The rank of each scenario not in `done`, with its trace or the cause of its error."""
        planned: dict[int, _Stretch] = {}
        here: _Stretch | None = None
        runs: list[Command] = []
        for command in commands:
            opcode, operand, _ = command
            if opcode == RUN:
                runs.append(command)
            elif opcode == LOAD:
                here, runs = planned[operand], []
            elif opcode == STORE:
                here = planned[operand] = _Stretch(here, runs, operand, kept=True)
                runs = []
            elif opcode == FREE:
                planned.pop(operand).kept = False
                if operand in self._held:
                    self._freed.append(operand)
            elif opcode == OUTPUT:
                here, runs = _Stretch(here, runs), []
                if operand not in done:
                    yield operand, self._simulate(here)

    def _simulate(self, end: _Stretch) -> Trace | str:
        path: list[_Stretch] = []
        start: _Stretch | None = end
        while start and (start.state is None or self._held.get(start.state) is not start):
            # One failure may be bad luck. After a second, all scenarios below share the cause.
            if start.failures > 1:
                return start.cause
            path.append(start)
            start = start.parent
        path.reverse()
        request = self._request(start, path)
        try:
            samples = self._simulator.execute(request)
        except ModelError as error:
            return self._recover(error, request, path)
        self._record(path, samples)
        return _whole_trace(end)

    def _request(self, start: _Stretch | None, path: list[_Stretch]) -> list[Command]:
        request: list[Command] = []
        if start and start.state is not None:
            request.append((LOAD, start.state, 0))
        elif not self._fresh:
            self._restart()
        self._fresh = False
        request += [(FREE, state, 0) for state in self._freed if self._held.pop(state, None)]
        self._freed.clear()
        for stretch in path:
            request += stretch.runs
            if stretch.kept and stretch.state is not None:
                request.append((STORE, stretch.state, 0))
        return request

    def _record(self, path: list[_Stretch], samples: Floats) -> None:
        step = 0
        for stretch in path:
            codes = _codes(stretch.runs)
            rows = samples[step : step + len(codes)]
            step += len(codes)
            if stretch.kept and stretch.state is not None:
                self._held[stretch.state] = stretch
                rows = rows.copy()  # a view would keep the whole request's samples alive
            stretch.trace = Trace(codes, rows)

    def _recover(
        self, error: ModelError, request: list[Command], path: list[_Stretch]
    ) -> Trace | str:
        if request[error.command][0] != RUN:
            return self._simulate_straight(path[-1])
        runs_before = sum(opcode == RUN for opcode, _, _ in request[: error.command])
        for stretch in path:
            if runs_before < len(stretch.runs):
                stretch.failures, stretch.cause = stretch.failures + 1, str(error)
                break
            runs_before -= len(stretch.runs)
        survivors = self._simulator.held
        self._held = {state: kept for state, kept in self._held.items() if state in survivors}
        # The samples that led to this request's STOREs are lost, so those states are no use.
        if orphans := survivors - self._held.keys():
            self._simulator.execute([(FREE, state, 0) for state in orphans])
        return str(error)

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
        self._held.clear()


def straight_runs(codes: Ints) -> list[Command]:
    """The RUNs that play one scenario from the start."""
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    lengths = np.diff(starts, append=len(codes))
    return [(RUN, *run) for run in zip(codes[starts].tolist(), lengths.tolist(), strict=True)]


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
