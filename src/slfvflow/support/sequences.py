"""Sequences that take from several rankings at once, cover a range evenly, or end in time."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import TypeVar

Item = TypeVar("Item")
_FEWEST_IN_ANY_TIME = 2
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def in_turn(*rankings: Iterable[Item]) -> Iterator[Item]:
    """The first of each, then the second of each, and so on. No item may be None."""
    return (item for item in chain(*zip_longest(*rankings)) if item is not None)


def spread_evenly(number: int) -> float:
    """Places from 0 to 1. However many are taken, they lie evenly, and in no repeating pattern."""
    return number * _GOLDEN_RATIO % 1


def for_about(seconds: float, items: Iterable[Item]) -> Iterator[Item]:
    """The first few of `items`, and then more until the time is up."""
    deadline = time.monotonic() + seconds
    for count, item in enumerate(items):
        if count >= _FEWEST_IN_ANY_TIME and time.monotonic() > deadline:
            return
        yield item
