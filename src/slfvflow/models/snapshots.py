"""The three ways to keep a state: in the model, as a paused process, or as the inputs so far."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from slfvflow.campaign.commands import FREE, RUN, STORE, Command
from slfvflow.models.model import ModelError
from slfvflow.models.processes.host import Host
from slfvflow.models.processes.process import Process
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

MOST_FORKS = 512

State = TypeVar("State")
History: TypeAlias = "tuple[History, Sequence[Command]] | None"


class Keeping(ABC):
    """A started model and its stored states."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._current = host.start()

    @abstractmethod
    def execute(self, commands: Sequence[Command]) -> Floats: ...

    @abstractmethod
    def survivors(self, held: Collection[int]) -> Collection[int]:
        """Which of the states `held` are left after a ModelError."""

    def close(self) -> None:
        self._host.stop(self._current)


class Native(Keeping):
    def execute(self, commands: Sequence[Command]) -> Floats:
        if not commands and not self._current.alive:
            return np.empty((0, len(self._host.outputs)))
        return self._host.execute(self._current, commands)

    def survivors(self, held: Collection[int]) -> Collection[int]:
        return held if self._current.alive else ()


class _Outside(Keeping, Generic[State]):
    """States that are kept without the model's help, so that it sees only RUNs."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._states: dict[int, State] = {}

    def execute(self, commands: Sequence[Command]) -> Floats:
        if not commands and self._current.alive:
            return self._host.execute(self._current, commands)
        parts: list[Floats] = []
        index = 0
        try:
            while index < len(commands):
                index += self._advance(commands, index, parts)
                self._host.clock.count()
        except ModelError as error:
            error.command += index
            raise
        return np.concatenate(parts) if parts else np.empty((0, len(self._host.outputs)))

    def _advance(self, commands: Sequence[Command], index: int, parts: list[Floats]) -> int:
        """Execute the command at `index`, with those that go with it, and say how many."""
        opcode, state, _ = commands[index]
        if opcode == RUN:
            end = index + 1
            while end < len(commands) and commands[end][0] == RUN:
                end += 1
            parts.append(self._run(commands[index:end]))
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

    def _run(self, runs: Sequence[Command]) -> Floats:
        return self._host.execute(self._current, runs)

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


class Fork(_Outside[Process]):
    def survivors(self, held: Collection[int]) -> Collection[int]:
        self._states = {state: paused for state, paused in self._states.items() if paused.alive}
        return self._states

    def close(self) -> None:
        super().close()
        for paused in self._states.values():
            paused.kill()

    def _store(self, state: int) -> None:
        if len(self._states) >= MOST_FORKS:
            raise UserError(
                f"fork snapshots hold at most {MOST_FORKS} states; lower campaigns.memory"
            )
        self._states[state] = self._current.clone(self._host.clock)

    def _load(self, state: int) -> None:
        self._current.kill()
        self._current = self._states[state].clone(self._host.clock)

    def _take(self, state: int) -> None:
        self._current.kill()
        self._current = self._states.pop(state)

    def _free(self, state: int) -> None:
        self._states.pop(state).kill()


class Replay(_Outside[History]):
    _history: History = None

    def survivors(self, held: Collection[int]) -> Collection[int]:
        return self._states

    def _run(self, runs: Sequence[Command]) -> Floats:
        self._history = (self._history, runs)
        return super()._run(runs)

    def _store(self, state: int) -> None:
        self._states[state] = self._history

    def _load(self, state: int) -> None:
        self._host.stop(self._current)
        self._current = self._host.start()
        self._history = link = self._states[state]
        runs: list[Command] = []
        while link:
            link, last = link
            runs.extend(reversed(last))
        try:
            self._host.execute(self._current, runs[::-1])
        except ModelError as error:
            error.command = 0
            raise


KEEPING: dict[str, type[Keeping]] = {"native": Native, "fork": Fork, "replay": Replay}
