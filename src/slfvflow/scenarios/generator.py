"""The scenarios of an automaton, reached by index and never written out."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from slfvflow.arrays import Ints, Longs
from slfvflow.errors import UserError
from slfvflow.jit import inlined, kernel
from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.counting import HUGE, prefix_table, saturate, scenario_table
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import Slice, Suffixes

_RUNS_EXPECTED = 4
"""For each scenario. If there are more, they are written in several parts."""


class Generator:
    """Every scenario of `horizon` steps that `automaton` allows, as a ScenarioSet."""

    def __init__(self, inputs: InputSpace, automaton: Automaton, horizon: int) -> None:
        self.inputs = inputs
        self.automaton = automaton
        self.horizon = horizon
        self._table = scenario_table(automaton, horizon)
        self._fans: dict[int, list[tuple[int, int, int]]] = {}
        self.count = int(self._table[horizon][0])

    def scenario(self, index: int) -> Ints:
        return self.automaton.inputs[self._moves(index)]

    def find(self, label: str) -> Ints:
        if not (label.isascii() and label.isdigit() and int(label) < self.count):
            raise UserError(
                f"there is no scenario {label}: at horizon {self.horizon} the indices run from 0 "
                f"to {self.count - 1}"
            )
        return self.scenario(int(label))

    def slice(self, start: int, stop: int) -> Slice:
        suffixes = self._walk(start, np.zeros(stop - start, np.int64))
        return Slice(self.inputs, suffixes, range(start, stop))

    def suffixes(self, indices: Longs | Sequence[int]) -> Suffixes:
        """The scenarios at `indices`, which ascend."""
        exact = indices if isinstance(indices, np.ndarray) else np.array(indices, object)
        skips = np.diff(exact, prepend=exact[:1] - 1) - 1
        if skips.max() < HUGE:
            return self._walk(int(exact[0]), skips.astype(np.int64))
        return Suffixes.of(self.scenario(int(index)) for index in exact)

    def shortest_steps(self) -> int:
        """The number of distinct prefixes."""
        return int(self._prefixes[self.horizon, 0])

    def owners(self, prefixes: Longs) -> Longs:
        """The first scenario to have each of `prefixes`, numbered in lexicographic order."""
        return _find_owners(self.automaton, self._counts, self._prefixes, prefixes)

    @cached_property
    def _counts(self) -> Longs:
        return saturate(self._table)

    @cached_property
    def _prefixes(self) -> Longs:
        return prefix_table(self.automaton, self.horizon)

    def _moves(self, index: int) -> Longs:
        """The move that the scenario at `index` takes at each step, in exact arithmetic."""
        moves, state = [], 0
        for counts in reversed(self._table[:-1]):
            for first, width, target in self._fans.get(state) or self._fan_out(state):
                each = counts.item(target)
                if index < each * width:
                    offset, index = divmod(index, each)
                    moves.append(first + offset)
                    state = target
                    break
                index -= each * width
        return np.array(moves, np.int64)

    def _fan_out(self, state: int) -> list[tuple[int, int, int]]:
        """The state's moves as (first, how many, target), neighbours with one target joined."""
        first, stop = self.automaton.offsets[state : state + 2].tolist()
        fans = self._fans[state] = []
        for target, moves in groupby(self.automaton.targets[first:stop].tolist()):
            fans.append((first, width := len(list(moves)), target))
            first += width
        return fans

    def _walk(self, first: int, skips: Longs) -> Suffixes:
        """Scenario `first`, then each one that follows after leaving out `skips[i]` others."""
        moves = self._moves(first)
        states = np.concatenate([[0], self.automaton.targets[moves]])
        cursor = _Cursor(moves, states)
        horizons = np.full(len(skips), self.horizon, np.int32)
        offsets = np.zeros(len(skips) + 1, np.int64)
        starts, inputs, done = [], [], 0
        while done < len(skips):
            room = _RUNS_EXPECTED * len(skips) + 16 * self.horizon
            part = Suffixes(horizons, offsets, np.empty(room, np.int32), np.empty(room, np.int32))
            done, runs = _enumerate(self.automaton, self._counts, cursor, skips, done, part)
            starts.append(part.run_starts[:runs])
            inputs.append(part.run_inputs[:runs])
        return Suffixes(horizons, offsets, _joined(starts), _joined(inputs))


def _joined(parts: list[Ints]) -> Ints:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class _Cursor(NamedTuple):
    """One scenario: the move at each step, and the state before it."""

    moves: Longs
    states: Longs


@kernel
def _enumerate(
    automaton: Automaton, counts: Longs, cursor: _Cursor, skips: Longs, done: int, out: Suffixes
) -> tuple[int, int]:
    """Write scenarios from number `done` on while runs fit. Returns (scenarios, runs) written."""
    horizon, runs, earlier_runs = len(cursor.moves), 0, out.offsets[done]
    while done < len(skips) and runs + horizon <= len(out.run_starts):
        shared = _advance(automaton, counts, cursor, skips[done]) if done else 0
        held = -1
        for step in range(shared, horizon):
            code = automaton.inputs[cursor.moves[step]]
            out.run_starts[runs] = step
            out.run_inputs[runs] = code
            runs += code != held
            held = code
        done += 1
        out.offsets[done] = earlier_runs + runs
    return done, runs


@inlined
def _advance(automaton: Automaton, counts: Longs, cursor: _Cursor, skip: int) -> int:
    """Move on, leaving out `skip` scenarios. Returns the number of steps that stay the same."""
    horizon = len(cursor.moves)
    step = shared = horizon - 1
    move = cursor.moves[step] + 1
    while step < horizon:
        if move == automaton.offsets[cursor.states[step] + 1]:
            step = shared = step - 1
            move = cursor.moves[step] + 1
            continue
        target = automaton.targets[move]
        if skip and skip >= counts[horizon - step - 1, target]:
            skip -= counts[horizon - step - 1, target]
            move += 1
        else:
            cursor.moves[step] = move
            step += 1
            cursor.states[step] = target
            move = automaton.offsets[target]
    return shared


@kernel
def _find_owners(automaton: Automaton, counts: Longs, prefixes: Longs, wanted: Longs) -> Longs:
    owners = np.zeros(len(wanted), np.int64)
    for n in range(len(wanted)):
        ahead, left, move = wanted[n], len(counts) - 2, automaton.offsets[0]
        while ahead:
            target = automaton.targets[move]
            ahead -= 1
            if ahead >= prefixes[left, target]:
                ahead -= prefixes[left, target]
                owners[n] += counts[left, target]
                move += 1
            else:
                left, move = left - 1, automaton.offsets[target]
    return owners
