"""Take from several rankings at once."""

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import TypeVar

Item = TypeVar("Item")


def in_turn(*rankings: Iterable[Item]) -> Iterator[Item]:
    """The first of each, then the second of each, and so on. No item may be None."""
    return (item for item in chain(*zip_longest(*rankings)) if item is not None)
