"""Judge the scenarios of a block from its samples, keeping the monitor's state beside each id."""

from typing import Any

import numpy as np

from slfvflow.campaign.commands import LOAD, OUTPUT, RUN, STORE, Commands
from slfvflow.models.model import Played, Start, Warnings
from slfvflow.properties.machine import Machine, feed
from slfvflow.properties.monitor import Monitor
from slfvflow.properties.program import FAILED_AT
from slfvflow.simulation.outcome import FAIL, Outcomes, RecordLayout, with_warnings
from slfvflow.support.arrays import Floats, Ints, with_room
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, lean_kernel

_LOOK_AHEAD = 32


class Judge:
    """For one parameter set. A block begins with a LOAD, or else at a fresh start."""

    def __init__(self, monitor: Monitor, first: int, start: Start) -> None:
        self._monitor, self.layout, self._at_start = (
            monitor,
            RecordLayout.of(monitor),
            start.warnings,
        )
        self._start = np.append(monitor.start(first, start.initial), np.zeros(monitor.width))
        self._stored = np.empty((0, len(self._start)))
        """For each id, the monitor's state and then the latest sample."""
        self._codes = np.empty(monitor.room, np.int32)
        self._warned: dict[int, tuple[str, ...]] = {}

    def outcomes(self, commands: Commands, played: Played) -> Outcomes:
        monitor, samples = self._monitor, played.samples
        opcodes, operands, steps = commands.T.copy()  # numpy is quicker on columns of their own.
        a_step = monitor.grid.samples_a_step
        steps_run = steps.take(np.flatnonzero(opcodes == RUN)).sum()
        # The kernel checks no indices.
        if samples.shape[1] != monitor.width or len(samples) < steps_run * a_step:
            raise ValueError(f"samples of shape {samples.shape} do not fit their commands")
        ranks = operands.take(np.flatnonzero(opcodes == OUTPUT))
        stored_ids = operands.take(np.flatnonzero(opcodes == STORE))
        self._stored = with_room(self._stored, stored_ids.max(initial=0) + 1)
        found = (
            np.empty((len(ranks), 1 + monitor.width)),
            np.empty((len(ranks) + 1, 2, len(monitor.names) + len(monitor.premises))),
        )
        memory = self._stored, np.stack([self._start] * 2), self._codes
        _follow(monitor.machine, commands, a_step, samples, memory, found)
        outcomes = Outcomes(self._records(ranks, found[0], found[1][:-1]))
        if played.warnings or self._warned or self._at_start:
            return outcomes.warned(self._warnings(commands, played.warnings))
        return outcomes

    def _records(self, ranks: Ints, ends: Floats, results: Floats) -> Any:
        records, count = np.zeros(len(ranks), self.layout.fields), self.layout.properties
        records["rank"], records["outputs"] = ranks, ends[:, 1:]
        records["robustness"], records["holds"] = results[:, 0, :count], results[:, 1, :count]
        records["premises"], records["failed_at"] = results[:, 1, count:], np.nan
        failing = np.flatnonzero(~records["holds"].all(axis=1))
        numbers, which = np.unique(ends[failing, 0], return_inverse=True)
        records["failed_at"][failing] = np.array([*map(self._monitor.grid.time, numbers)])[which]
        records["status"][failing] = FAIL
        return records

    def _warnings(self, commands: Commands, warnings: Warnings) -> list[tuple[str, ...]]:
        """Those of each scenario, from its start."""
        heard: dict[int, list[str]] = {}
        for command, text in warnings:
            heard.setdefault(command, []).append(text)
        here, found = self._at_start, []
        for index, (opcode, operand, _) in enumerate(commands.tolist()):
            if opcode == LOAD:
                here = self._warned.get(operand, self._at_start)
            if index in heard:
                here = with_warnings(here, heard[index])
            if opcode == STORE:
                self._warned[operand] = here
            elif opcode == OUTPUT:
                found.append(here)
        return found


@lean_kernel
def _follow(
    machine: Machine,
    commands: Commands,
    a_step: int,
    samples: Floats,
    memory: tuple[Floats, Floats, Ints],
    found: tuple[Floats, Floats],
) -> None:
    """Samples wait to be fed until the state is needed, or until `codes` is full."""
    (stored, working, codes), (ends, results) = memory, found
    state, after, size = working[0], working[1], stored.shape[1] - samples.shape[1]
    fed = waiting = ended = 0
    for index in range(len(commands)):
        opcode, operand = commands[index, 0], commands[index, 1]
        prefetch(stored, commands[min(index + _LOOK_AHEAD, len(commands) - 1), 1])
        if opcode == LOAD:
            _copy(stored[operand], state)
            fed, waiting = fed + waiting, 0
        left = commands[index, 2] * a_step if opcode == RUN else 0
        while True:
            while left and waiting < len(codes):
                codes[waiting], waiting, left = operand, waiting + 1, left - 1
            if not (left or opcode == OUTPUT or (opcode == STORE and waiting)):
                break
            new = codes[:waiting], samples[fed : fed + waiting], opcode == OUTPUT
            feed(*machine, state[:size], *new, after[:size], results[ended])
            _copy(samples[fed + waiting - 1] if waiting else state[size:], after[size:])
            fed, waiting = fed + waiting, 0
            if opcode != OUTPUT:
                state, after = after, state
            if not left:
                break
        if opcode == STORE:
            _copy(state, stored[operand])
        elif opcode == OUTPUT:
            ends[ended, 0] = after[FAILED_AT]
            _copy(after[size:], ends[ended, 1:])
            ended += 1


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(target)):
        target[at] = source[at]
