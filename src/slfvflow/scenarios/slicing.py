"""Where to cut a scenario set. Slice `i` is ranks `cuts[i]` up to `cuts[i + 1]`, never empty."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from slfvflow.config.campaign_keys import Balance
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Longs

_STEPS_AT_ONCE = 1 << 22


def cut(scenarios: ScenarioSet, slices: int, balance: Balance) -> Longs:
    """By cost, slices get equal numbers of distinct prefixes: the steps of a shortest campaign."""
    return cut_many(scenarios, [slices], balance)[0]


def cut_many(scenarios: ScenarioSet, wanted: Sequence[int], balance: Balance) -> list[Longs]:
    """The cuts for several numbers of slices, at the price of one."""
    counts = [min(slices, scenarios.count) for slices in wanted]
    if balance == "count" or set(counts) <= {1, scenarios.count}:
        return [_shares(scenarios.count, slices) for slices in counts]
    prefixes = _prefixes_of(scenarios)
    shares = [_shares(prefixes.shortest_steps(), slices)[:-1] for slices in counts]
    starts = np.split(prefixes.owners(np.concatenate(shares)), np.cumsum(counts)[:-1])
    return [_pushed_apart(each, scenarios.count) for each in starts]


def shortest_steps(scenarios: ScenarioSet) -> int:
    """Of one campaign for the whole set."""
    return _prefixes_of(scenarios).shortest_steps()


@lru_cache(maxsize=1)
def _prefixes_of(scenarios: ScenarioSet) -> "Generator | _Scan":
    return scenarios if isinstance(scenarios, Generator) else _Scan(scenarios)


def _shares(total: int, parts: int) -> Longs:
    return np.array([total * part // parts for part in range(parts + 1)], np.int64)


def _pushed_apart(starts: Longs, count: int) -> Longs:
    """One long scenario can own several shares, which would leave slices empty."""
    numbers = np.arange(len(starts))
    slack = np.minimum(np.maximum.accumulate(starts - numbers), count - len(starts))
    return np.append(slack + numbers, count)


class _Scan:
    """What a Generator knows of its prefixes, found for any set by reading it piece by piece."""

    def __init__(self, scenarios: ScenarioSet) -> None:
        self._scenarios = scenarios
        self._size = max(1, _STEPS_AT_ONCE // scenarios.horizon)
        pieces = range(ceil_div(scenarios.count, self._size))
        self._before = np.cumsum([0, *(self._running_total(piece)[-1] for piece in pieces)])

    def shortest_steps(self) -> int:
        return int(self._before[-1])

    def owners(self, prefixes: Longs) -> Longs:
        pieces = np.searchsorted(self._before, prefixes, side="right") - 1
        owners = np.empty(len(prefixes), np.int64)
        for piece in np.unique(pieces).tolist():
            here = pieces == piece
            ahead = prefixes[here] - self._before[piece]
            within = np.searchsorted(self._running_total(piece), ahead, side="right")
            owners[here] = piece * self._size + within
        return owners

    def _running_total(self, piece: int) -> Longs:
        start, overlap = piece * self._size, int(piece > 0)
        stop = min(start + self._size, self._scenarios.count)
        suffixes = self._scenarios.slice(start - overlap, stop).suffixes
        return np.cumsum(suffixes.own_steps()[overlap:], dtype=np.int64)
