"""Ending a study early, and what can then be said of the scenarios that were left."""

import math
from collections.abc import Sequence
from fractions import Fraction

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.config.study import StopConfig


def quota(scenarios: int, stop: StopConfig) -> int:
    """How many of a slice's scenarios to simulate. The bound needs it to be fixed in advance."""
    return math.ceil(scenarios * (1 - Fraction(str(stop.omission or 0))))


def count_in_turn(done: int, first_missing: int, quota: int) -> int:
    """How many of a slice's outcomes a bound may count.

    Outcomes that were kept from another order are no random sample, so only a fixed number count.
    """
    return done if first_missing == done else min(first_missing, quota)


def omission_probability(
    done: Sequence[int], sizes: Sequence[int], order: Order, errors: int
) -> float | None:
    """A bound on the chance that a given failing scenario has been missed, if there is one."""
    if errors:
        return 1.0  # the failing one may be among those that the model could not finish
    missed = max((size - count) / size for count, size in zip(done, sizes, strict=True))
    return missed if order in UNIFORM_ORDERS or missed == 0 else None


def omission_so_far(shares_done: Sequence[float], order: Order, errors: int) -> float | None:
    """The same bound in the middle of a run, from the share that is done of each shard.

    The shards were dealt from a deck that was cut at random. So the one with the failing scenario
    is equally likely to be any of them, whether it is finished, under way, or not yet begun.
    """
    if errors:
        return 1.0
    missed = 1 - math.fsum(shares_done) / len(shares_done)
    return missed if order in UNIFORM_ORDERS or missed == 0 else None
