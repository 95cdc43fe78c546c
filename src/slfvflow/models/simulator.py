"""A model with its stored states: its own, paused copies of its process, or the inputs so far."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Self, TypeAlias, TypeVar

import numpy as np

from slfvflow.campaign.commands import FREE, RUN, STORE, Command
from slfvflow.config.simulator_keys import MOST_FORKS, Snapshots
from slfvflow.models.model import ModelError
from slfvflow.models.processes.host import Host, Warnings
from slfvflow.models.processes.process import Process
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

State = TypeVar("State")
History: TypeAlias = "tuple[History, Sequence[Command]] | None"


class Simulator(ABC):
    """Executes a campaign's commands. Stop it, or use it as a context manager."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self.warnings: Warnings = []
        """Those of the latest request."""
        self._process: Process | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def execute(self, commands: Sequence[Command]) -> Floats:
        """Execute RUN, STORE, LOAD and FREE commands, and return a row for each sample.

        After a ModelError, the commands before the failing one have had their effect, and a LOAD
        must come next. After a fatal one, the simulator has stopped.
        """
        self._process = self._process or self.host.start()
        self.host.clock.start(self.host.timeout)
        try:
            return self._execute(commands)
        except ModelError as error:
            if error.fatal:
                self.stop()
            raise

    def stop(self) -> None:
        """Drop the model and its stored states. The next request starts it afresh, at time 0."""
        if self._process:
            self.host.stop(self._process)
        self._process = None

    @property
    def _current(self) -> Process:
        assert self._process
        return self._process

    @abstractmethod
    def _execute(self, commands: Sequence[Command]) -> Floats: ...


class _Native(Simulator):
    def _execute(self, commands: Sequence[Command]) -> Floats:
        samples, self.warnings = self.host.execute(self._current, commands)
        return samples


class _Unaided(Simulator, Generic[State]):
    """States that are kept without the model's help, so that it sees only RUNs."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._states: dict[int, State] = {}

    def stop(self) -> None:
        super().stop()
        self._states.clear()

    def _execute(self, commands: Sequence[Command]) -> Floats:
        parts: list[Floats] = []
        index, self.warnings = 0, []
        try:
            while index < len(commands):
                index += self._advance(commands, index, parts)
                self.host.clock.count()
        except ModelError as error:
            error.fatal = commands[index][0] != RUN
            error.command = index + (0 if error.fatal else error.command)
            error.samples = sum(map(len, parts)) + (0 if error.fatal else error.samples)
            raise
        return np.concatenate(parts) if parts else np.empty((0, len(self.host.outputs)))

    def _advance(self, commands: Sequence[Command], index: int, parts: list[Floats]) -> int:
        """Execute the command at `index`, with those that go with it, and say how many."""
        opcode, state, _ = commands[index]
        if opcode == RUN:
            end = index + 1
            while end < len(commands) and commands[end][0] == RUN:
                end += 1
            samples, warnings = self._run(commands[index:end])
            self.warnings += [(sum(map(len, parts)) + at, text) for at, text in warnings]
            parts.append(samples)
            return end - index
        if opcode == STORE:
            self._store(state)
        elif opcode == FREE:
            self._free(state)
        elif index + 1 < len(commands) and commands[index + 1][:2] == (FREE, state):
            self._take(state)
            return 2
        else:
            self._load(state)
        return 1

    def _run(self, runs: Sequence[Command]) -> tuple[Floats, Warnings]:
        return self.host.execute(self._current, runs)

    def _take(self, state: int) -> None:
        """Load a state for the last time."""
        self._load(state)
        self._free(state)

    def _free(self, state: int) -> None:
        del self._states[state]

    @abstractmethod
    def _store(self, state: int) -> None: ...

    @abstractmethod
    def _load(self, state: int) -> None: ...


class _Fork(_Unaided[Process]):
    def stop(self) -> None:
        """All the processes are copies of one instance, so only one of them releases it."""
        for paused in self._states.values():
            if self._current.alive:
                paused.kill()
            else:
                self._process = paused
        super().stop()

    def _store(self, state: int) -> None:
        if len(self._states) >= MOST_FORKS:
            raise UserError(
                f"fork snapshots hold at most {MOST_FORKS} states; lower campaigns.memory"
            )
        self._states[state] = self._current.clone(self.host.clock)

    def _load(self, state: int) -> None:
        self._current.kill()
        self._process = self._states[state].clone(self.host.clock)

    def _take(self, state: int) -> None:
        self._current.kill()
        self._process = self._states.pop(state)

    def _free(self, state: int) -> None:
        self._states.pop(state).kill()


class _Replay(_Unaided[History]):
    _history: History = None

    def stop(self) -> None:
        super().stop()
        self._history = None

    def _run(self, runs: Sequence[Command]) -> tuple[Floats, Warnings]:
        self._history = (self._history, runs)
        return super()._run(runs)

    def _store(self, state: int) -> None:
        self._states[state] = self._history

    def _load(self, state: int) -> None:
        self.host.stop(self._current)
        self._process = self.host.start()
        self._history = link = self._states[state]
        runs: list[Command] = []
        while link:
            link, last = link
            runs.extend(reversed(last))
        self.host.execute(self._current, runs[::-1])


def simulator_on(host: Host, snapshots: Snapshots) -> Simulator:
    kinds: dict[Snapshots, type[Simulator]] = {"native": _Native, "fork": _Fork, "replay": _Replay}
    return kinds[snapshots](host)
