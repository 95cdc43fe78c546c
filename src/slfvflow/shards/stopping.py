"""Ending a study early, and what can then be said of the scenarios that were left."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.config.study import StopConfig


class ShardProgress(NamedTuple):
    share_done: float
    is_finished: bool
    """It may be so before all is done, if the study stops at an omission probability."""


def quota(scenarios: int, stop: StopConfig) -> int:
    """How many of a slice's scenarios to simulate. The bound needs it to be fixed in advance."""
    return math.ceil(scenarios * (1 - Fraction(str(stop.omission or 0))))


def count_for_bound(done: int, first_missing: int, quota: int) -> int:
    """How many of a slice's outcomes a bound may count.

    Outcomes that were kept from another order are no random sample, so only a fixed number count.
    """
    has_no_gaps = first_missing == done
    return done if has_no_gaps else min(first_missing, quota)


def omission_probability(
    done: Sequence[int], sizes: Sequence[int], order: Order, errors: int
) -> float | None:
    """A bound on the chance that a given failing scenario has been missed, if there is one."""
    if errors:
        return 1.0  # the failing one may be among those that the model could not finish
    missed = max((size - count) / size for count, size in zip(done, sizes, strict=True))
    return missed if order in UNIFORM_ORDERS or missed == 0 else None


def omission_so_far(
    rounds: Sequence[Sequence[ShardProgress]], order: Order, errors: int
) -> float | None:
    """The same bound in the middle of a run, from the shards in the rounds of their dealing.

    A failing scenario may well lie in a slow shard, so whatever has overtaken the slowest does not
    count. What does count is then a part of the set that was drawn at random before the run.
    """
    if errors:
        return 1.0
    shards_covered = 0.0
    for shards in rounds:
        shards_covered += len(shards) * min(shard.share_done for shard in shards)
        if not all(shard.is_finished for shard in shards):
            break
    missed = 1 - shards_covered / sum(map(len, rounds))
    return missed if order in UNIFORM_ORDERS or missed == 0 else None
