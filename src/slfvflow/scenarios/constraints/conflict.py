"""Find which constraints leave no scenario."""

from collections.abc import Sequence
from typing import NamedTuple

from slfvflow.scenarios.constraints.budget import MOST_MOVES, MOST_STATES, Budget, TooLargeError
from slfvflow.scenarios.constraints.observer import Observer, OutOfRangeError
from slfvflow.scenarios.constraints.product import Product

_MOST_UNDECIDED = 3


class Conflict(NamedTuple):
    names: list[str]
    is_minimal: bool
    """Whether it was shown that without any one of them the rest can hold."""


def find_conflict(observers: Sequence[Observer], budget: Budget) -> Conflict:
    """Of constraints that cannot all hold, drop each one that the conflict does not need."""
    needed, undecided = list(observers), 0
    for observer in reversed(observers):
        others = [other for other in needed if other is not observer]
        budget.renew()
        try:
            if others and not _can_run_for_ever(Product(others, budget)):
                needed = others
        except (TooLargeError, OutOfRangeError):
            undecided += 1
            if undecided == _MOST_UNDECIDED:
                break
    return Conflict([observer.constraint.name for observer in needed], is_minimal=not undecided)


def _can_run_for_ever(product: Product) -> bool:
    """Depth first, since that meets a cycle early even in a product too large to explore."""
    path = {product.start: iter(product.moves(product.start)[1])}
    dead = set()
    moves = 0
    while path:
        successor = next(path[next(reversed(path))], None)
        if successor is None:
            dead.add(path.popitem()[0])
        elif successor in path:
            return True
        elif successor not in dead:
            path[successor] = iter(product.moves(successor)[1])
        moves += 1
        if len(dead) + len(path) > MOST_STATES or moves > MOST_MOVES + MOST_STATES:
            raise TooLargeError
    return False
