"""Collect the values that a table's inputs take, and put them in order."""

import logging
import re
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.scenarios.table.header import Header
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import translate
from slfvflow.scenarios.table.titles import tidy
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.errors import UserError
from slfvflow.support.limits import MOST_INPUT_VALUES

_BOOLEANS = {"true": True, "false": False}
_KINDS = {bool: "a Boolean", int: "a number", float: "a number", str: "text"}
_IF_UNCHANGED = "if that means no change, set table_options.empty_cells to unchanged"
_LEADING_ZERO = re.compile("0[0-9]+")
_NOT_FINITE = re.compile("[-+]?(nan|inf|infinity)", re.IGNORECASE)


Row = tuple[Value | None, ...]
"""None is an empty cell."""


class Vocabulary:
    """Gives each joint value of the inputs an id as it comes, and a code once all have come."""

    def __init__(self, header: Header, options: TableOptions, places: Places) -> None:
        as_text, names = {tidy(name).casefold() for name in options.text_inputs}, header.inputs
        self.parameters, self._may_be_empty = header.parameters, header.layout == "long"
        self._units = header.units
        self._is_told = options.empty_cells is not None
        self.has_gaps = False
        """Whether some ids stand for rows with empty cells, which must be filled in."""
        self._inputs = [_Input(name, name.casefold() in as_text, places) for name in names]
        self._places = places
        self._ids: dict[Row, int] = {}

    def identify(self, columns: list[pl.Series], places: Longs, numbers: Numbers) -> Ints:
        """The id of each row of `columns`, which hold one input each."""
        return translate(columns, places, partial(self._identify, numbers))

    @property
    def names(self) -> list[str]:
        return [each.name for each in self._inputs]

    def rows(self) -> list[Row]:
        """By id."""
        return list(self._ids)

    def id_of(self, row: Row, place: int) -> int:
        found = self._ids.setdefault(row, len(self._ids))
        if found >= MOST_INPUT_VALUES:
            raise self._too_many(place)
        return found

    def finish(self) -> tuple[InputSpace, Ints]:
        """The ordered values, and the code of each id that has no gap."""
        whole = [None not in row for row in self._ids]
        columns = map(_of_one_type, zip(*compress(self._ids, whole), strict=True))
        by_id = list(zip(*columns, strict=True))
        self._ids.clear()
        numbers = {value: code for code, value in enumerate(sorted(set(by_id)))}
        codes = np.full(len(whole), -1, np.int32)
        codes[np.array(whole, bool)] = [numbers[value] for value in by_id]
        return InputSpace(
            tuple(self.names), tuple(numbers), self.parameters, units=self._units
        ), codes

    def _identify(self, numbers: Numbers, cells: list[str], place: int) -> int:
        pairs = zip(self._inputs, cells, strict=True)
        return self.id_of(tuple(self._read(*pair, place, numbers) for pair in pairs), place)

    def _read(self, column: "_Input", cell: str, place: int, numbers: Numbers) -> Value | None:
        if cell or not self._may_be_empty:
            return column.read(cell, place, numbers)
        if not (self._is_told or column.name in self.parameters):
            self._is_told = True
            logging.getLogger(__name__).warning(
                "%s: warning: %s is empty, so it keeps its value; if that is meant here and "
                "elsewhere, set table_options.empty_cells to unchanged",
                self._places.describe(place),
                column.name,
            )
        self.has_gaps = True
        return None

    def _too_many(self, place: int) -> UserError:
        counts = [
            f"{each.name} takes {len({value[n] for value in self._ids}):,}"
            for n, each in enumerate(self._inputs)
        ]
        return self._places.error(
            place,
            f"the inputs together take more than the limit of {MOST_INPUT_VALUES:,} values "
            f"(so far {', '.join(counts)}); round them to fewer levels",
        )


class _Input:
    """Reads the cells of one input, which must all be of the kind of the first."""

    def __init__(self, name: str, as_text: bool, places: Places) -> None:
        self.name = name
        self._as_text = as_text
        self._places = places
        self._first: tuple[Value, int] | None = None
        self._words: dict[str, tuple[str, int]] = {}

    def read(self, cell: str, place: int, numbers: Numbers) -> Value:
        if not cell:
            raise self._places.error(place, f"{self.name} has no value; {_IF_UNCHANGED}")
        if self._as_text:
            return cell
        value = self._parse(cell, place, numbers)
        self._first = first = self._first or (value, place)
        if (kind := _KINDS[type(value)]) != (first_kind := _KINDS[type(first[0])]):
            raise self._doubt(
                place, f"{shown(cell)} is {kind}, but {self._cite(first)} is {first_kind}"
            )
        if not isinstance(value, str):
            return value
        word = self._words.setdefault(value.casefold(), (value, place))
        if word[0] != value:
            raise self._doubt(place, f"{shown(cell)} differs only in case from {self._cite(word)}")
        return word[0]

    def _parse(self, cell: str, place: int, numbers: Numbers) -> Value:
        if _LEADING_ZERO.fullmatch(cell):
            return cell
        if (number := numbers.read(cell, place)) is not None:
            return number
        if _NOT_FINITE.fullmatch(cell):
            raise self._doubt(place, f"{shown(cell)} is not a finite number")
        return _BOOLEANS.get(cell.lower(), cell)

    def _cite(self, seen: tuple[Value, int]) -> str:
        return f"{shown(spell(seen[0]))} ({self._places.describe(seen[1])})"

    def _doubt(self, place: int, cause: str) -> UserError:
        return self._places.error(
            place,
            f"{self.name}: {cause}; correct it, or list {self.name} in table_options.text_inputs "
            "to take its values as written",
        )


def _of_one_type(values: tuple[Any, ...]) -> list[Value]:
    """Numbers as ints if all are whole and of ordinary size, and otherwise as floats."""
    if isinstance(values[0], bool | str):
        return list(values)
    if all(value == int(value) and abs(int(value)) < 2**64 for value in values):
        return [int(value) for value in values]
    return [float(value) + 0.0 for value in values]  # the sum turns -0.0 into 0.0
