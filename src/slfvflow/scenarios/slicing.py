"""Where to cut a scenario set. Slice `i` is ranks `cuts[i]` up to `cuts[i + 1]`, never empty."""

import numpy as np

from slfvflow.arrays import Longs
from slfvflow.config.campaigns import Balance
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.slice import ScenarioSet

_STEPS_AT_ONCE = 1 << 22


def cut(scenarios: ScenarioSet, slices: int, balance: Balance) -> Longs:
    return (cut_by_cost if balance == "cost" else cut_by_count)(scenarios, slices)


def cut_by_count(scenarios: ScenarioSet, slices: int) -> Longs:
    return _shares(scenarios.count, min(slices, scenarios.count))


def cut_by_cost(scenarios: ScenarioSet, slices: int) -> Longs:
    """Cut at equal numbers of distinct prefixes, which are the steps of a shortest campaign."""
    slices = min(slices, scenarios.count)
    if slices in (1, scenarios.count):
        return cut_by_count(scenarios, slices)
    if isinstance(scenarios, Generator):
        starts = scenarios.owners(_shares(scenarios.shortest_steps(), slices)[:-1])
    else:
        starts = _scan_for_starts(scenarios, slices)
    # One long scenario can own several shares; push the cuts apart so that no slice is empty.
    numbers = np.arange(slices)
    slack = np.minimum(np.maximum.accumulate(starts - numbers), scenarios.count - slices)
    return np.append(slack + numbers, scenarios.count)


def _shares(total: int, parts: int) -> Longs:
    return np.array([total * part // parts for part in range(parts + 1)], np.int64)


def _scan_for_starts(scenarios: ScenarioSet, slices: int) -> Longs:
    """Add up the cost piece by piece, then look again at the pieces in which a slice starts."""
    size = max(1, _STEPS_AT_ONCE // scenarios.horizon)

    def running_cost(piece: int) -> Longs:
        start, before = piece * size, int(piece > 0)
        suffixes = scenarios.slice(start - before, min(start + size, scenarios.count)).suffixes
        return np.cumsum(suffixes.own_steps()[before:], dtype=np.int64)

    costs = [running_cost(piece)[-1] for piece in range(-(-scenarios.count // size))]
    spent = np.cumsum([0, *costs])
    targets = _shares(int(spent[-1]), slices)[:-1]
    pieces = np.searchsorted(spent, targets, side="right") - 1
    starts = np.empty(slices, np.int64)
    for piece in np.unique(pieces).tolist():
        here = pieces == piece
        within = np.searchsorted(running_cost(piece), targets[here] - spent[piece], side="right")
        starts[here] = piece * size + within
    return starts
