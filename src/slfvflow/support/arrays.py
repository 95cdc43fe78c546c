"""Short names for the array types that kernels pass around."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]


def with_room(table: NDArray[Any], rows: int) -> NDArray[Any]:
    """`table`, or a longer copy of it if it has fewer rows. The new rows hold anything."""
    if len(table) >= rows:
        return table
    longer = np.empty((max(rows, len(table) * 3 // 2), *table.shape[1:]), table.dtype)
    longer[: len(table)] = table
    return longer


def typed(value: Hashable) -> Hashable:
    """A key that tells 1, 1.0 and True apart, also inside a tuple. To Python they are equal."""
    if isinstance(value, tuple):
        return value, tuple(map(type, value))
    return value, type(value)


def numbered(values: Iterable[Hashable]) -> Ints:
    """Equal values get one number, counting up from 0 as they are met.

    The cells 1 and 1.0 of a table's column are one value. Where types matter, pass `typed` keys.
    """
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int32)
