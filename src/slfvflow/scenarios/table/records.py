"""What the readers of the several kinds of file have in common."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from slfvflow.support.arrays import Longs

Record = tuple[int, list[str]]
"""The number of a row in its file, and its cells."""
Stretches = Iterator[tuple[pl.DataFrame, Longs]]
"""Cells in columns named by their position, and the number of each row in the file."""

_NUMBER = re.compile(r"\s*[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?\s*")
_COMMENT = re.compile(r"\s*(#|%\s|//)")


def in_stretches(records: Iterable[Record], width: int, size: int) -> Stretches:
    """`records` have `width` cells each. A stretch takes about `size` bytes."""
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    held: list[list[str]] = []
    rows: list[int] = []
    for row, cells in records:
        held.append(cells)
        rows.append(row)
        if len(rows) * width * 8 >= size:
            yield pl.DataFrame(held, schema, orient="row"), np.array(rows)
            held, rows = [], []
    if rows:
        yield pl.DataFrame(held, schema, orient="row"), np.array(rows)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))
