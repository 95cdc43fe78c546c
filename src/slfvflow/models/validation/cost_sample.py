"""The scenarios on which a model is timed. They lie evenly over the set, so slow regions count."""

from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.sequences import spread_evenly

_SIZE = 55
_LEAST_WEIGHT = 1e-3
"""A slow model may be timed on its first steps only, which must then count for something."""


class CostSample(NamedTuple):
    scenarios: list[Ints]
    """Number `n` lies at `spread_evenly(n)` of the set."""
    step_weights: Floats
    """For each step, the share of the scenarios that simulate it themselves and share it with no
    earlier one. It is near 0 for early steps, whose cost therefore hardly matters."""
    population: int

    @classmethod
    def of(cls, scenarios: ScenarioSet) -> "CostSample":
        count = min(_SIZE, scenarios.count)
        chosen, own_steps = [], np.zeros(scenarios.horizon)
        for number in range(count):
            rank = int(spread_evenly(number) * scenarios.count)
            codes = _scenario(scenarios, rank)
            before = _scenario(scenarios, (rank - 1) % scenarios.count)
            own_steps[_shared_steps(before, codes) : len(codes)] += 1
            chosen.append(codes)
        return cls(chosen, np.maximum(own_steps / count, _LEAST_WEIGHT), scenarios.count)


def _scenario(scenarios: ScenarioSet, rank: int) -> Ints:
    return scenarios.slice(rank, rank + 1).suffixes.scenario(0)


def _shared_steps(one: Ints, other: Ints) -> int:
    common = min(len(one), len(other))
    differing = np.flatnonzero(one[:common] != other[:common])
    return int(differing[0]) if len(differing) else common
