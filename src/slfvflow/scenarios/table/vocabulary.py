"""Collect the values that a table's inputs take, and put them in order."""

import re
from functools import partial

import numpy as np
import polars as pl

from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.scenarios.table.header import tidy
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import translate
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.errors import UserError
from slfvflow.support.limits import MOST_INPUT_VALUES

_BOOLEANS = {"true": True, "false": False}
_KINDS = {bool: "a Boolean", int: "a number", float: "a number", str: "text"}
_LEADING_ZERO = re.compile("0[0-9]+")
_NOT_FINITE = re.compile("[-+]?(nan|inf|infinity)", re.IGNORECASE)


class Vocabulary:
    """Gives each joint value of the inputs an id as it comes, and a code once all have come."""

    def __init__(self, names: list[str], text_inputs: list[str], places: Places) -> None:
        as_text = {tidy(name).casefold() for name in text_inputs}
        self._inputs = [_Input(name, name.casefold() in as_text, places) for name in names]
        self._places = places
        self._ids: dict[tuple[Value, ...], int] = {}

    def identify(self, columns: list[pl.Series], places: Longs, numbers: Numbers) -> Ints:
        """The id of each row of `columns`, which hold one input each."""
        return translate(columns, places, partial(self._identify, numbers))

    def finish(self) -> tuple[InputSpace, Ints]:
        """The ordered values, and the code of each id."""
        columns = [_of_one_type(column) for column in zip(*self._ids, strict=True)]
        self._ids.clear()
        by_id = list(zip(*columns, strict=True))
        codes = {value: code for code, value in enumerate(sorted(set(by_id)))}
        space = InputSpace(tuple(each.name for each in self._inputs), tuple(codes))
        return space, np.array([codes[value] for value in by_id], np.int32)

    def _identify(self, numbers: Numbers, cells: list[str], place: int) -> int:
        pairs = zip(self._inputs, cells, strict=True)
        value = tuple(each.read(cell, place, numbers) for each, cell in pairs)
        found = self._ids.setdefault(value, len(self._ids))
        if found >= MOST_INPUT_VALUES:
            raise self._too_many(place)
        return found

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
            raise self._places.error(place, f"{self.name} has no value")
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


def _of_one_type(values: tuple[Value, ...]) -> list[Value]:
    """Numbers as ints if all are whole and of ordinary size, and otherwise as floats."""
    if isinstance(values[0], bool | str):
        return list(values)
    if all(value == int(value) and abs(int(value)) < 2**64 for value in values):
        return [int(value) for value in values]
    return [float(value) + 0.0 for value in values]  # the sum turns -0.0 into 0.0
