"""Draw and change scenarios, so that each keeps the constraints by construction.

A scenario is a path in the automaton, which has no dead ends. So an edit need only take an allowed
move at each step: the one that it wants if it can, and otherwise the nearest.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from itertools import accumulate, chain, compress, count
from operator import ne
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import typed

Codes = list[int]
"""The input code of each step. Nothing changes such a list once it is a scenario."""
Uniform = Callable[[], float]
"""Gives a number from 0 up to 1. Every random choice of a search is made from these."""

ANY = -1
"""In place of an input code: draw one, so that every way to the horizon is equally likely."""
_MOST_CACHED = 100_000


class ScenarioVariable(NamedTuple):
    """An input or a parameter, as one digit of an input code. Its values are levels from 0."""

    levels: int
    stride: int
    is_numeric: bool
    is_parameter: bool
    ascending: tuple[int, ...]
    """The levels in the order of their numbers, which need not be the order in the file."""
    ranks: tuple[int, ...]
    """The place of each level in `ascending`."""

    def levels_in(self, codes: Codes) -> list[int]:
        levels, stride = self.levels, self.stride
        return [code // stride % levels for code in codes]

    def set_to(self, level: int, codes: Codes) -> Codes:
        levels, stride = self.levels, self.stride
        return [code + (level - code // stride % levels) * stride for code in codes]

    def raised_by(self, places: int, codes: Codes) -> Codes:
        """Each value goes so many places up in `ascending`, or as far as it can."""
        ascending, ranks, top = self.ascending, self.ranks, self.levels - 1
        return [
            code + (ascending[min(max(ranks[level] + places, 0), top)] - level) * self.stride
            for code, level in zip(codes, self.levels_in(codes), strict=True)
        ]

    def taken_from(self, source: Codes, codes: Codes) -> Codes:
        """`codes`, with this variable as it is in `source`."""
        levels, stride = self.levels, self.stride
        return [
            code + (other // stride % levels - code // stride % levels) * stride
            for other, code in zip(source, codes, strict=True)
        ]


class Editor:
    def __init__(self, generator: Generator) -> None:
        self.horizon, self._generator = generator.horizon, generator
        self._variables = [each for each in _variables_of(generator.inputs) if each.levels > 1]
        self.inputs = [each for each in self._variables if not each.is_parameter]
        self.parameters = [each for each in self._variables if each.is_parameter]
        """Of both kinds, only those that have more than one value."""
        self._moves = cache(self._find_moves)
        self._fans = cache(self._find_fans)
        self._shares = lru_cache(_MOST_CACHED)(self._cumulative_shares)
        self._nearest = lru_cache(_MOST_CACHED)(self._find_nearest)
        self._walked: Codes = []
        self._states = [0]
        """Before each step of the scenario that was last edited, and after its last."""

    def drawn(self, uniform: Uniform) -> Codes:
        """Any scenario of the set, each as likely as another."""
        return self.spliced([], 0, [ANY] * self.horizon, uniform)

    def spliced(self, base: Codes, start: int, wanted: Codes, uniform: Uniform) -> Codes:
        """`base` with `wanted` in place of its steps from `start` on, as far as is allowed."""
        states, end, moves_of = self._states_along(base), start + len(wanted), self._moves
        codes, state = base[:start], states[start]
        for step, code in enumerate(chain(wanted, base[end:]), start):
            if step >= end and state == states[step]:
                return codes + base[step:]  # From here on the constraints see no difference.
            moves = moves_of(state)
            if code not in moves:
                choices = (
                    self._draw_codes(state, step, uniform)
                    if code == ANY
                    else self._nearest(state, code)
                )
                code = choices[int(uniform() * len(choices))]
            codes.append(code)
            state = moves[code]
        return codes

    def _states_along(self, codes: Codes) -> list[int]:
        if codes is not self._walked:
            moves_of, state = self._moves, 0
            self._walked = codes
            self._states = [0, *[state := moves_of(state)[code] for code in codes]]
        return self._states

    def _draw_codes(self, state: int, step: int, uniform: Uniform) -> Codes:
        """The codes that lead to one state, which is drawn by the scenarios that go through it."""
        fans = self._fans(state)
        chosen = bisect(self._shares(state, step), uniform()) if len(fans) > 1 else 0
        return fans[chosen][1]

    def _find_moves(self, state: int) -> dict[int, int]:
        """The state to which each allowed code leads."""
        offsets, codes, targets = self._generator.automaton
        own = slice(offsets[state], offsets[state + 1])
        return dict(zip(codes[own].tolist(), targets[own].tolist(), strict=True))

    def _find_fans(self, state: int) -> list[tuple[int, Codes]]:
        by_target: dict[int, Codes] = {}
        for code, target in self._moves(state).items():
            by_target.setdefault(target, []).append(code)
        return list(by_target.items())

    def _cumulative_shares(self, state: int, step: int) -> list[float]:
        """Where each fan but the last ends, between 0 and 1."""
        completions, steps_left = self._generator.completions, self.horizon - step - 1
        counts = (len(codes) * completions(to, steps_left) for to, codes in self._fans(state))
        *ends, total = accumulate(counts)
        return [end / total for end in ends]

    def _find_nearest(self, state: int, wanted: int) -> Codes:
        """The allowed codes that change the fewest variables, and numbers by the fewest levels."""
        allowed = np.fromiter(self._moves(state), np.int64)
        distances = np.zeros(len(allowed))
        for levels, stride, is_numeric, is_parameter, _, ranks in self._variables:
            allowed_ranks = np.take(ranks, allowed // stride % levels)
            gaps = np.abs(allowed_ranks - ranks[wanted // stride % levels])
            # No number of inputs outweighs a parameter.
            weight = 2 * len(self._variables) if is_parameter else 1
            distances += weight * ((gaps > 0) + (gaps / levels if is_numeric else 0))
        nearest: Codes = allowed[distances == distances.min()].tolist()
        return nearest


def shared_steps(one: Codes, other: Codes) -> int:
    """How long they are the same."""
    differing_steps = compress(count(), map(ne, one, other))
    return next(differing_steps, min(len(one), len(other)))


def _variables_of(space: InputSpace) -> Iterator[ScenarioVariable]:
    """A scenario file's codes count through all combinations, the last name fastest."""
    stride = len(space.values)
    for name in space.names:
        column = space.column(name)
        levels = len(set(map(typed, column)))
        stride //= levels
        is_numeric = not any(isinstance(value, str | bool) for value in column)
        values = column[: levels * stride : stride]
        by_value = sorted(zip(values, range(levels), strict=True)) if is_numeric else []
        ascending = tuple(level for _, level in by_value) or tuple(range(levels))
        ranks = tuple(np.argsort(ascending).tolist())
        yield ScenarioVariable(
            levels, stride, is_numeric, name in space.parameters, ascending, ranks
        )
