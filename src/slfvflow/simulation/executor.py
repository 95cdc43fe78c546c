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

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Command
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.outcome import Outcome, outcome_of, with_warnings
from slfvflow.support.arrays import Floats, Ints


@dataclass(slots=True, eq=False)
class _Stretch:
    """The RUNs from one stored state to the next, or to the end of a scenario."""

    parent: "_Stretch | None"
    runs: list[Command]
    state: int | None = None
    """The id under which the simulator holds its end."""
    claims: int = 0
    """One if the campaign keeps it, plus the claims of its children that are not held."""
    seen: "_Seen | None" = None
    """Kept with the simulator's state, and dropped with it."""
    doom: Outcome | None = None
    """The outcome of every scenario that passes it, if the model fails on the way."""


_Seen = tuple[Floats, list[float], tuple[str, ...]]
"""The monitor's state, the latest sample and the warnings, at the end of a stretch."""


class Executor:
    def __init__(self, simulator: Simulator, monitor: Monitor) -> None:
        self._simulator, self._host, self._monitor = simulator, simulator.host, monitor
        self._samples_a_step = monitor.grid.samples_a_step
        self._start = monitor.start  # Loading its kernel is no part of the first scenario's time.
        self._origin = _Stretch(None, [])
        self._held: dict[int, _Stretch] = {}
        self._spare_ids: list[int] = []
        self._unclaimed: list[_Stretch] = []
        self._has_failed = False

    def play(
        self, commands: Iterable[Command], done: Container[int] = ()
    ) -> Iterator[tuple[int, Outcome]]:
        """The rank and the outcome of each scenario that is not in `done`."""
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

    def _simulate(self, end: _Stretch) -> Outcome:
        path = [end]
        while path[-1].state is None and path[-1].parent:
            if doom := path[-1].doom:
                return doom
            path.append(path[-1].parent)
        path.reverse()
        request: list[Command] = []
        seen = path[0].seen
        if path[0].state is not None:
            request.append((LOAD, path[0].state, 0))
            del path[0]
        else:
            self._stop()
        request += self._descent(path)
        try:
            samples = self._simulator.execute(request)
        except ModelError as error:
            return self._recover(error, request, path)
        return self._judge(path, seen, samples)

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

    def _judge(self, path: list[_Stretch], seen: _Seen | None, samples: Floats) -> Outcome:
        """Feed the monitor the samples of `path`, and keep its state wherever the model's is."""
        monitor, heard = self._monitor, self._simulator.warnings
        state, latest, warnings = seen or (self._start, [], tuple(self._host.started.warnings))
        codes, start, stop = _codes(path, self._samples_a_step), 0, 0
        for stretch in path:
            stop += sum(steps for _, _, steps in stretch.runs) * self._samples_a_step
            if stretch.state is not None:
                if stop > start:
                    state = monitor.advance(state, codes[start:stop], samples[start:stop])
                    latest, start = samples[stop - 1].tolist(), stop
                before = (text for at, text in heard if at < stop)
                stretch.seen = state, latest, with_warnings(warnings, before) if heard else warnings
        judgement = monitor.judge(state, codes[start:], samples[start:])
        if heard or warnings:
            warnings = with_warnings(warnings, (text for _, text in heard))
        return Outcome(samples[-1].tolist() if stop else latest, judgement, warnings)

    def _lose(self, state: int) -> None:
        stretch = self._held.pop(state)
        stretch.state = stretch.seen = None
        self._spare_ids.append(state)
        if stretch.claims:
            self._claim(stretch.parent, stretch.claims)

    def _recover(self, error: ModelError, request: list[Command], path: list[_Stretch]) -> Outcome:
        """A failure may be the snapshots' fault, or bad luck, so a fresh start decides."""
        self._discard(error, request, path)
        chain, a_step = _chain(path[-1]), self._samples_a_step
        steps = _codes(chain, 1)
        reached = (len(steps) - len(_codes(path, 1))) * a_step + error.samples
        trace = self._host.straight(steps, singly_from=reached)
        # When a job is killed, its model may die first. That must not become an outcome.
        if trace.cause and came_from_outside(trace.cause) and not came_from_outside(str(error)):
            trace = self._host.straight(steps, singly_from=reached)
        outcome = outcome_of(self._monitor, steps, trace)

        if not trace.cause:
            blameless = (
                came_from_outside(str(error)) or request[0][0] == RUN == request[error.command][0]
            )
            return outcome if blameless else outcome._replace(load_fault=str(error))
        # Where it has failed twice, all the scenarios that come that way share the outcome.
        ends = np.cumsum([len(_codes([stretch], a_step)) for stretch in chain])
        first, second = np.searchsorted(ends, [reached, len(trace.samples)], side="right")
        if first == second < len(chain) and chain[first] in path:
            chain[first].doom = outcome
        return outcome

    def _discard(self, error: ModelError, request: list[Command], path: list[_Stretch]) -> None:
        """Give up the states that a failure has spoilt."""
        if not self._has_failed:
            # From now on keep the initial state too, or each failure could force a restart.
            self._has_failed = True
            self._claim(self._origin, 1)
        # A second program beside the first may find no licence, or share its files.
        if error.fatal or request[error.command][0] != RUN or not self._host.model.config.can_fork:
            self._stop()
            return
        # The monitor has not seen what led to this request's STOREs, so those states are no use.
        stored = {state for opcode, state, _ in request[: error.command] if opcode == STORE}
        for stretch in reversed(path):
            if stretch is self._origin and stretch.state in stored:
                stored.remove(stretch.state)
            elif stretch.state is not None:
                self._lose(stretch.state)
        try:
            self._simulator.execute([(FREE, state, 0) for state in stored])
        except ModelError:
            self._stop()

    def _stop(self) -> None:
        self._simulator.stop()
        for state in list(self._held):
            self._lose(state)


def _codes(stretches: list[_Stretch], each: int) -> Ints:
    """The input codes along `stretches`, with that of a step given `each` times."""
    codes: list[int] = []
    for stretch in stretches:
        for _, code, steps in stretch.runs:
            codes += [code] * steps
    return np.array(codes, np.int32) if each == 1 else np.array(codes, np.int32).repeat(each)


def _chain(end: _Stretch | None) -> list[_Stretch]:
    chain = []
    while end:
        chain.append(end)
        end = end.parent
    return chain[::-1]
