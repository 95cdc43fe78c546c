"""Collect the values that a table's inputs take, and put them in order."""

from functools import partial
from itertools import compress
from typing import Literal

import numpy as np
import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.scenarios.table.cells import Cell, InputCells, TypedValue
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.preamble import unused_units_above
from slfvflow.scenarios.table.rows import translate
from slfvflow.scenarios.table.titles import meant_by
from slfvflow.scenarios.table.units import shared_units
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.limits import MOST_INPUT_VALUES

Row = tuple[Cell | None, ...]
"""None is an empty cell."""


class Vocabulary:
    """Gives each joint value of the inputs an id as it comes, and a code once all have come."""

    def __init__(
        self, headers: list[ColumnRoles], options: TableOptions, places: Places, notes: ImportNotes
    ) -> None:
        """`headers` are those of all the files, which have the same inputs."""
        self.declared_inputs = {name for header in headers for name in header.declared_inputs}
        self.unused_units = sorted({unit for each in headers for unit in unused_units_above(each)})
        first, units = headers[0], shared_units(headers)
        self.parameters, self._may_be_empty = first.parameters, first.layout == "long"
        self._should_warn_of_empty_cells = options.empty_cells is None
        self.has_gaps = False
        """Whether some ids stand for rows with empty cells, which must be filled in."""
        types = _types(headers, options)
        as_fractions = options.percentages == "fractions"
        self._first_header = first
        self._inputs = [
            InputCells(
                name,
                places,
                notes,
                unit=units.get(name, ""),
                types=types[name],
                as_fractions=as_fractions,
            )
            for name in types
        ]
        self._extra_values = {
            (position, text if types[name] == "text" else TypedValue.of(text))
            for header in headers
            for position, (name, columns) in enumerate(
                zip(types, header.inputs.values(), strict=True)
            )
            for text in header.unused.get(columns[0], ())
        }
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
        cells = zip(*compress(self._ids, whole), strict=True)
        columns = map(InputCells.to_common_type, self._inputs, cells)
        by_id = list(zip(*columns, strict=True))
        self._ids.clear()
        distinct = set(by_id)
        if distinct:
            # A made-up row for each, which no scenario has, so that a property may name the value.
            least = min(distinct)
            distinct |= {(*least[:n], cell, *least[n + 1 :]) for n, cell in self._extra_values}
        numbers = {row: code for code, row in enumerate(sorted(distinct))}
        codes = np.full(len(whole), -1, np.int32)
        codes[np.array(whole, bool)] = [numbers[row] for row in by_id]
        values = tuple(
            tuple(cell.value if isinstance(cell, TypedValue) else cell for cell in row)
            for row in numbers
        )
        for each in self._inputs:
            each.warn_of_errors()
        units = {each.name: each.unit for each in self._inputs if each.unit}
        inputs = InputSpace(
            tuple(self.names),
            values,
            self.parameters,
            units=units,
            resting=self._resting_values(),
            definitions=self._first_header.definitions,
        )
        return inputs, codes

    def _resting_values(self) -> dict[str, Value]:
        header, inputs = self._first_header, self._inputs[len(self.parameters) :]
        pairs = zip(inputs, header.cells_before(), strict=False)
        return {each.name: each.read_before(cell, header.where) for each, cell in pairs}

    def _identify(self, numbers: Numbers, cells: list[str], place: int) -> int:
        pairs = zip(self._inputs, cells, strict=True)
        return self.id_of(tuple(self._read(*pair, place, numbers) for pair in pairs), place)

    def _read(self, column: InputCells, cell: str, place: int, numbers: Numbers) -> Cell | None:
        if cell or not self._may_be_empty:
            return column.read(cell, place, numbers)
        if self._should_warn_of_empty_cells and column.name not in self.parameters:
            self._should_warn_of_empty_cells = False
            warn(
                self._places.describe(place),
                "%s is empty, so it keeps its value; if that is meant here and "
                "elsewhere, set table_options.empty_cells to unchanged",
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


def _types(
    headers: list[ColumnRoles], options: TableOptions
) -> dict[str, Literal["uniform", "per_cell", "text"]]:
    """How the cells of each input get their types."""
    first = headers[0]
    types: dict[str, Literal["uniform", "per_cell", "text"]] = dict.fromkeys(
        first.inputs, "uniform"
    )
    for header in headers:
        for name, columns in zip(first.inputs, header.inputs.values(), strict=True):
            if columns[0] in header.exact:
                types[name] = "per_cell"
    for name in options.text_inputs:
        try:
            meant = meant_by(name, first.inputs)
        except ValueError as error:
            raise UserError(f"{first.where}: {error}") from None
        if not meant:
            raise UserError(
                f"{first.where}: table_options.text_inputs lists {shown(name)}, which is not an "
                f"input; {suggest(name, first.inputs)}"
            )
        for each in meant:
            types[each] = "text"
    return types
