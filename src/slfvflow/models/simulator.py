"""A model with its stored states: its own, paused copies of its process, or the inputs so far."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Self, TypeAlias, TypeVar

import numpy as np

from slfvflow.campaign.commands import FREE, OUTPUT, RUN, STORE, Command, Commands
from slfvflow.config.simulator_keys import MOST_FORKS, Snapshots
from slfvflow.models.model import ModelError, Played, Warnings, as_block
from slfvflow.models.processes.hangs import Scenarios
from slfvflow.models.processes.host import Host
from slfvflow.models.processes.process import Process
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

State = TypeVar("State")
History: TypeAlias = "tuple[History, Commands] | None"


class Simulator:
    """Plays blocks of commands, with native snapshots. Stop it, or use it as a context manager."""

    def __init__(self, host: Host, fast_path: bool) -> None:
        self.host, self._fast_path = host, fast_path
        self.seconds = self.start_seconds = 0.0
        """Those that its commands have taken, and those spent in `restart`."""
        self._first_code = host.sound_start or 0
        self._process: Process | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def play(
        self, commands: Commands, halt_after: float = math.inf, scenarios: Scenarios | None = None
    ) -> Played:
        """Play the block, or as far as the first OUTPUT that comes after `halt_after` seconds.

        After an error a LOAD must come next. After a fatal one, the simulator has stopped.
        `scenarios` is for the report of a hang.
        """
        self._process = self._process or self.host.start(self._first_code, self._fast_path)
        self.host.clock.start(self.host.timeout, halt_after)
        self.host.hangs.scenarios = scenarios
        played = self._play(commands)
        self.seconds += played.seconds
        if played.error and played.error.fatal:
            self.stop()
        return played

    def execute(self, commands: Sequence[Command], scenario: Sequence[int] = ()) -> Floats:
        """A row for each sample, or else a ModelError."""
        scenarios = (lambda _: scenario) if scenario else None
        return _whole(self.play(as_block(commands), scenarios=scenarios)).samples

    def restart(self, first: int) -> None:
        """Start afresh, now and from now on, for scenarios whose first input code is like `first`.

        Raises ModelError if the model does not start with that parameter set.
        """
        began = time.perf_counter()
        self.stop()
        self._first_code, self._process = first, self.host.start(first, self._fast_path)
        self.start_seconds += time.perf_counter() - began

    def resident_bytes(self) -> int:
        """Of the process that now holds the model, and of the programs that it has started."""
        return self._current.resident_bytes()

    def stop(self) -> None:
        """Drop the model and its stored states. The next block starts it afresh, at time 0."""
        if self._process:
            self.host.stop(self._process)
        self._process = None

    @property
    def _current(self) -> Process:
        assert self._process
        return self._process

    def _play(self, commands: Commands) -> Played:
        return self._current.play(commands)


class _OutsideSnapshots(Simulator, ABC, Generic[State]):
    """States that are kept without the model's help, so that it sees only RUNs."""

    def __init__(self, host: Host, fast_path: bool) -> None:
        super().__init__(host, fast_path)
        self._states: dict[int, State] = {}

    def stop(self) -> None:
        super().stop()
        self._states.clear()

    def _play(self, commands: Commands) -> Played:
        began, clock, rows = time.perf_counter(), self.host.clock, commands.tolist()
        index, error, parts = 0, None, []
        warnings: Warnings = []
        while index < len(rows) and not error:
            if rows[index][0] == RUN:
                end = next((n for n in range(index, len(rows)) if rows[n][0] != RUN), len(rows))
                played = self._run(commands[index:end])
                parts.append(played.samples)
                warnings += [(index + command, text) for command, text in played.warnings]
                index, error = index + played.commands, played.error
                if error:  # The states lie outside the process that failed.
                    error.fatal = False
            elif rows[index][0] == OUTPUT:
                index += 1
                clock.next_scenario()
                if clock.is_time_to_halt:
                    break
            else:
                try:
                    index += self._play_state_command(rows[index : index + 2])
                except ModelError as failure:  # Now the states themselves cannot be trusted.
                    error, failure.fatal = failure, True
            clock.count()
        samples = np.concatenate(parts) if parts else np.empty((0, len(self.host.outputs)))
        return Played(index, samples, warnings, time.perf_counter() - began, error)

    def _play_state_command(self, rows: list[list[int]]) -> int:
        """Play the first command, with the second if it goes with it, and say how many."""
        opcode, state, _ = rows[0]
        if opcode == STORE:
            self._store(state)
        elif opcode == FREE:
            self._free(state)
        elif rows[1:] == [[FREE, state, 0]]:
            self._load_and_free(state)
            return 2
        else:
            self._load(state)
        return 1

    def _run(self, runs: Commands) -> Played:
        return self._current.play(runs)

    def _load_and_free(self, state: int) -> None:
        """Load a state for the last time."""
        self._load(state)
        self._free(state)

    def _free(self, state: int) -> None:
        del self._states[state]

    @abstractmethod
    def _store(self, state: int) -> None: ...

    @abstractmethod
    def _load(self, state: int) -> None: ...


class _Fork(_OutsideSnapshots[Process]):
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

    def _load_and_free(self, state: int) -> None:
        self._current.kill()
        self._process = self._states.pop(state)

    def _free(self, state: int) -> None:
        self._states.pop(state).kill()


class _Replay(_OutsideSnapshots[History]):
    _history: History = None

    def stop(self) -> None:
        super().stop()
        self._history = None

    def _run(self, runs: Commands) -> Played:
        self._history = (self._history, runs.copy())
        return super()._run(runs)

    def _store(self, state: int) -> None:
        self._states[state] = self._history

    def _load(self, state: int) -> None:
        self.host.stop(self._current)
        self._process = self.host.start(self._first_code, self._fast_path)
        self._history = link = self._states[state]
        parts = []
        while link:
            link, runs = link
            parts.append(runs)
        if parts:
            _whole(self._current.play(np.concatenate(parts[::-1])))


def simulator_on(host: Host, snapshots: Snapshots, fast_path: bool | None = None) -> Simulator:
    """By default it takes the fast path if the model does."""
    kinds: dict[Snapshots, type[Simulator]] = {
        "native": Simulator,
        "fork": _Fork,
        "replay": _Replay,
    }
    return kinds[snapshots](host, host.model.fast_path if fast_path is None else fast_path)


def _whole(played: Played) -> Played:
    if played.error:
        raise played.error
    return played
