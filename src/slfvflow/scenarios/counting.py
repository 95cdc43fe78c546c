"""Exact counts of an automaton's paths, by the number of steps left."""

import math
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slfvflow.scenarios.automaton import Automaton
from slfvflow.support.arrays import Floats, Longs
from slfvflow.support.errors import UserError
from slfvflow.support.wording import counted

Level = NDArray[Any]
"""A count for each state: 64-bit integers while those suffice, Python integers from then on."""

HUGE = 2**62
MOST_TABLE_BYTES = 4 * 10**9
_MOST_SPLITS = 200

# Counts at long horizons have more digits than Python prints by default.
sys.set_int_max_str_digits(1_000_000)


def count_scenarios(automaton: Automaton, horizon: int) -> int:
    graph = _Graph(automaton)
    (last,) = deque(graph.levels(horizon, per_path=1, per_move=0), maxlen=1)
    return int(last[graph.classes[0]])


def count_up_to(automaton: Automaton, horizon: int, most: int) -> int | None:
    """The number of scenarios, or None as soon as it is clear that there are more than `most`."""
    graph = _Graph(automaton)
    for level in graph.levels(horizon, per_path=1, per_move=0):
        # Every state has a move, so a longer horizon never has fewer.
        if (count := int(level[graph.classes[0]])) > most:
            return None
    return count


def scenario_table(automaton: Automaton, horizon: int) -> list[Level]:
    """`table[k][state]` is the number of ways to go on from `state` for `k` steps."""
    graph = _Graph(automaton)
    task = f"indexing {counted(len(graph.classes), 'monitor state')} over {horizon:,} steps"
    if (longest := graph.longest_to_index(horizon)) < horizon:
        raise UserError(
            f"{task} takes more than {MOST_TABLE_BYTES / 1e9:.0f} GB; "
            f"a horizon of {longest:,} would fit"
        )
    try:
        return [level[graph.classes] for level in graph.levels(horizon, per_path=1, per_move=0)]
    except MemoryError:
        raise UserError(
            f"{task} takes more memory than this job has; give it more, or set a smaller horizon"
        ) from None


def prefix_table(automaton: Automaton, horizon: int) -> Longs:
    """`table[k, state]` is the number of paths of 1 to `k` steps from `state`, up to HUGE."""
    graph = _Graph(automaton)
    return saturate(level[graph.classes] for level in graph.levels(horizon, per_path=0, per_move=1))


def saturate(levels: Iterable[Level]) -> Longs:
    """The table in 64 bits, for kernels that never compare a count with HUGE or more."""
    return np.stack([np.minimum(level, HUGE).astype(np.int64) for level in levels])


class _Graph:
    """The automaton without its inputs. Big additions are the cost of counting, so states with
    the same number of moves into each class are counted once, and parallel moves are added once.
    """

    def __init__(self, automaton: Automaton) -> None:
        self._degrees = np.diff(automaton.offsets)
        self.classes = _classes(automaton)
        sources = np.repeat(np.arange(len(self.classes)), self._degrees)
        count, members = self.classes.max() + 1, np.unique(self.classes, return_index=True)[1]
        chosen = members[self.classes[sources]] == sources
        pairs = self.classes[sources[chosen]] * count + self.classes[automaton.targets[chosen]]
        pairs, self._weights = np.unique(pairs, return_counts=True)
        self._firsts = np.searchsorted(pairs // count, np.arange(count))
        self._targets = pairs % count

    def levels(self, horizon: int, per_path: int, per_move: int) -> Iterator[Level]:
        """A count for each class, for 0 steps left and up to `horizon`."""
        weights, safe = self._weights, HUGE // int(self._degrees.max())
        level: Level = np.full(len(self._firsts), per_path, np.int64)
        yield level
        for _ in range(horizon):
            if level.dtype != object and level.max() >= safe:
                level, weights = level.astype(object), weights.astype(object)
            level = np.add.reduceat((level + per_move)[self._targets] * weights, self._firsts)
            yield level

    def longest_to_index(self, horizon: int) -> int:
        """The most steps, up to `horizon`, whose table fits. It is found with logarithms alone."""
        most_bits = horizon * math.log2(self._degrees.max())
        if (horizon + 1) * self._bytes(np.full(len(self._firsts), most_bits)) <= MOST_TABLE_BYTES:
            return horizon
        bits, weight_bits, size = np.zeros(len(self._firsts)), np.log2(self._weights), 0.0
        for steps in range(horizon + 1):
            size += self._bytes(bits)
            if size > MOST_TABLE_BYTES:
                return steps - 1
            bits = np.logaddexp2.reduceat(bits[self._targets] + weight_bits, self._firsts)
        return horizon

    def _bytes(self, bits: Floats) -> float:
        """Of one level of the table and of its 64-bit copy, if the counts have so many bits."""
        words = 2 * 8 * len(self.classes)
        if bits.max() < math.log2(HUGE):
            return words
        digits = float(bits.sum()) / sys.int_info.bits_per_digit
        return words + len(bits) * sys.getsizeof(1) + digits * sys.int_info.sizeof_digit


def _classes(automaton: Automaton) -> Longs:
    """Split one class by random sums until none splits. A state is its own class if that drags on.

    Two states that differ get the same 64-bit sum with a negligible chance.
    """
    random = np.random.default_rng(0)
    classes = np.zeros(len(automaton.offsets) - 1, np.int64)
    for _ in range(_MOST_SPLITS):
        own, reached = random.integers(2**64, size=(2, classes.max() + 1), dtype=np.uint64)
        sums = np.add.reduceat(reached[classes][automaton.targets], automaton.offsets[:-1])
        distinct, finer = np.unique(sums + own[classes], return_inverse=True)
        if len(distinct) == len(own):
            return classes
        classes = finer
    return np.arange(len(classes))
