"""The scenarios of an automaton, reached by index and never written out."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.counting import HUGE, prefix_table, saturate, scenario_table
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import Slice, Suffixes
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.errors import UserError
from slfvflow.support.kernels import inlined, interpreted, kernel, lean_kernel

_INTERPRETED_MOVES = 100_000
_RUNS_EXPECTED = 4
"""For each scenario. If there are more, the room for them is doubled."""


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

    def index_of(self, codes: Sequence[int]) -> int:
        """Of the scenario with these input codes, which the automaton must allow."""
        offsets, inputs, _ = self.automaton
        index = state = 0
        for code, counts in zip(codes, reversed(self._table[:-1]), strict=True):
            move = bisect_left(inputs, code, int(offsets[state]), int(offsets[state + 1]))
            if move == offsets[state + 1] or inputs[move] != code:
                raise ValueError("the scenario breaks the constraints")
            for first, width, target in self._fans.get(state) or self._fan_out(state):
                index += min(move - first, width) * counts.item(target)
                if move < first + width:
                    state = target
                    break
        return index

    def completions(self, state: int, steps: int) -> int:
        """The number of ways to go on from `state` for so many steps."""
        return int(self._table[steps][state])

    def find(self, label: str) -> Ints:
        if not (label.isascii() and label.isdigit() and int(label) < self.count):
            raise UserError(
                f"there is no scenario {label}: at horizon {self.horizon} the indices run from 0 "
                f"to {self.count - 1}"
            )
        return self.scenario(int(label))

    def steps_of(self, labels: Sequence[int | str]) -> Ints:
        exact = np.array([*map(int, labels)], object if self.count > HUGE else np.int64)
        indices, rows = np.unique(exact, return_inverse=True)
        return self.suffixes(indices).table(self.horizon)[rows]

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
        few = len(prefixes) * self.horizon * len(self.inputs.values) < _INTERPRETED_MOVES
        find = interpreted(_find_owners) if few else _find_owners
        return find(self.automaton, self._counts, self._prefixes, prefixes)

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
        ends = self.automaton.offsets[np.append(0, self.automaton.targets[moves[:-1]]) + 1]
        cursor = _Cursor(moves, ends, np.zeros(self.horizon + 2, np.int64))
        choices = np.flatnonzero(moves + 1 < ends)
        cursor.choices[: len(choices) + 1] = [len(choices), *choices]

        head = Suffixes.of([self.automaton.inputs[moves]])
        horizons = np.full(len(skips), self.horizon, np.int32)
        offsets = np.zeros(len(skips) + 1, np.int64)
        offsets[1] = head.offsets[1]
        # A run's start and input lie together. Another layout would compile every kernel again.
        runs, done = np.column_stack([head.run_starts, head.run_inputs]).T, 1
        while done < len(skips):
            written = runs.shape[1]
            size = 2 * written + _RUNS_EXPECTED * len(skips) + self.horizon
            room = np.empty((size, 2), np.int32).T
            room[:, :written] = runs
            part = Suffixes(horizons, offsets, room[0], room[1])
            done = _enumerate(self.automaton, self._counts, cursor, skips, done, part)
            runs = room[:, : offsets[done]]
        return Suffixes(horizons, offsets, runs[0], runs[1])


class _Cursor(NamedTuple):
    """One scenario: at each step its move, and the end of that state's moves."""

    moves: Longs
    ends: Longs
    choices: Longs
    """A stack of the steps that have a later move, with its height at index 0."""


@lean_kernel
def _enumerate(
    automaton: Automaton, counts: Longs, cursor: _Cursor, skips: Longs, done: int, out: Suffixes
) -> int:
    """Write scenarios from number `done` on while their runs fit. Returns the number reached."""
    horizon, runs, height = len(cursor.moves), out.offsets[done], cursor.choices[0]
    while done < len(skips) and runs + horizon <= len(out.run_starts):
        # Back up to the last step with a move left that leads past the scenarios to leave out.
        skip = skips[done]
        while True:
            shared, height = cursor.choices[height], height - 1
            move, end = cursor.moves[shared] + 1, cursor.ends[shared]
            if skip:
                move, skip = _skip_moves(automaton, counts[horizon - shared - 1], move, end, skip)
            if move < end:
                break
        held = -1
        for step in range(shared, horizon):
            if skip:
                move, skip = _skip_moves(automaton, counts[horizon - step - 1], move, end, skip)
            cursor.moves[step], cursor.ends[step], cursor.choices[height + 1] = move, end, step
            height += move + 1 < end
            code, target = automaton.inputs[move], automaton.targets[move]
            out.run_starts[runs], out.run_inputs[runs] = step, code
            runs, held = runs + (code != held), code
            move, end = automaton.offsets[target], automaton.offsets[target + 1]
        done += 1
        out.offsets[done] = runs
    cursor.choices[0] = height
    return done


@inlined
def _skip_moves(
    automaton: Automaton, counts: Longs, move: int, end: int, skip: int
) -> tuple[int, int]:
    """Pass over each move whose scenarios are all to be left out."""
    while move < end and skip >= counts[automaton.targets[move]]:
        skip -= counts[automaton.targets[move]]
        move += 1
    return move, skip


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
