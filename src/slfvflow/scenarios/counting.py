"""Exact counts of an automaton's paths, by the number of steps left."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slfvflow.arrays import Longs
from slfvflow.errors import UserError
from slfvflow.scenarios.automaton import Automaton

Level = NDArray[Any]
"""A count for each state: 64-bit integers while those suffice, Python integers from then on."""

HUGE = 2**62
MOST_TABLE_BYTES = 4 * 10**9

# Counts at long horizons have more digits than Python prints by default.
sys.set_int_max_str_digits(1_000_000)


def count_scenarios(automaton: Automaton, horizon: int) -> int:
    (last,) = deque(_levels(automaton, horizon, per_path=1, per_move=0), maxlen=1)
    return int(last[0])


def scenario_table(automaton: Automaton, horizon: int) -> list[Level]:
    """`table[k][state]` is the number of ways to go on from `state` for `k` steps."""
    table, size = [], 0
    for level in _levels(automaton, horizon, per_path=1, per_move=0):
        table.append(level)
        size += 2 * level.nbytes + len(level) * sys.getsizeof(level[0]) * (level.dtype == object)
        if size > MOST_TABLE_BYTES:
            raise UserError(
                f"indexing {len(level):,} monitor states over {horizon:,} steps takes more than "
                f"{MOST_TABLE_BYTES / 1e9:.0f} GB; a horizon of {len(table) - 2:,} would fit"
            )
    return table


def prefix_table(automaton: Automaton, horizon: int) -> Longs:
    """`table[k, state]` is the number of paths of 1 to `k` steps from `state`, up to HUGE."""
    return saturate(_levels(automaton, horizon, per_path=0, per_move=1))


def saturate(levels: Iterable[Level]) -> Longs:
    """The table in 64 bits, for kernels that never compare a count with HUGE or more."""
    return np.stack([np.minimum(level, HUGE).astype(np.int64) for level in levels])


def _levels(automaton: Automaton, horizon: int, per_path: int, per_move: int) -> Iterator[Level]:
    degrees = np.diff(automaton.offsets)
    states = len(degrees)
    # Parallel moves are added once, with a weight: big additions are the cost here.
    pairs, weights = np.unique(
        np.repeat(np.arange(states), degrees) * states + automaton.targets, return_counts=True
    )
    sources, targets = np.divmod(pairs, states)
    firsts = np.searchsorted(sources, np.arange(states))
    safe = HUGE // int(degrees.max())

    level: Level = np.full(states, per_path, np.int64)
    yield level
    for _ in range(horizon):
        if level.dtype != object and level.max() >= safe:
            level, weights = level.astype(object), weights.astype(object)
        level = np.add.reduceat((level + per_move)[targets] * weights, firsts)
        yield level
