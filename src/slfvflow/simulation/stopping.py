"""Ending a study early, and what can then be said of the scenarios that were left."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.config.study import StopConfig

if TYPE_CHECKING:  # `status` imports this module, and should not pay for numpy.
    from slfvflow.support.arrays import Bools


def quota(scenarios: int, stop: StopConfig) -> int:
    """How many of a slice's scenarios to simulate. The bound needs it to be fixed in advance."""
    return math.ceil(scenarios * (1 - Fraction(str(stop.omission or 0))))


def count_in_turn(done: "Bools", quota: int) -> int:
    """How many outcomes a bound may count. `done` is in the order of today's campaign.

    Outcomes that were kept from another order are no random sample, so only a fixed number count.
    """
    leading = len(done) if done.all() else int(done.argmin())
    return leading if leading == done.sum() else min(leading, quota)


def omission_probability(
    done: Sequence[int], sizes: Sequence[int], order: Order, errors: int
) -> float | None:
    """A bound on the chance that a given failing scenario has been missed, if there is one."""
    if errors:
        return 1.0  # the failing one may be among those that the model could not finish
    missed = max((size - count) / size for count, size in zip(done, sizes, strict=True))
    return missed if order in UNIFORM_ORDERS or missed == 0 else None
