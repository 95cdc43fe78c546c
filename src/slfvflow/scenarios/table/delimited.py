"""Split a CSV or TSV file into cells.

polars parses each stretch of the file in which a line is a row and the quoting is regular. Any
other stretch goes to the standard library's parser, which is slower but tells lines exactly.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.header import SURELY, likeness
from slfvflow.scenarios.table.places import row_error, shown
from slfvflow.scenarios.table.text import Text
from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError

MOST_TITLE_ROWS = 1000
MOST_TITLE_CHARACTERS = 200_000

_SEPARATORS = ",;\t|"
_ENOUGH_DATA = 50
"""After this many rows that start with a number, no better header will come."""
_NUMBER = re.compile(r"\s*[-+]?[0-9]+([.,][0-9]*)?\s*")


class _Candidate(NamedTuple):
    """A row that may be the header."""

    only_words: bool
    likeness: int
    columns: int
    row: int
    separator: str
    titles: list[str]


def _rank(found: _Candidate) -> tuple[int, ...]:
    """Of two that both mention time, the first is rather a title."""
    return found.likeness == SURELY, *found[:3], found.row if found.likeness else 0


class DelimitedFile:
    def __init__(self, text: Text, time_column: str | None, separators: str = _SEPARATORS) -> None:
        """Read up to the header."""
        self._text, self._time_column, self._separators = text, time_column, separators
        self.header_row, self.separator, self.titles = self._find_header()

    def read(self, characters: int) -> Iterator[tuple[pl.DataFrame, Longs]]:
        """Stretches of about that size: their cells as text, and the row of each in the file."""
        while True:
            first = self._text.lines_read + 1
            if not (lines := self._text.read(characters)):
                return
            rows = np.arange(first, self._text.lines_read + 1)
            # Short rows are padded to the header's width, which their size does not show.
            if len(rows) * len(self.titles) > 4 * len(lines):
                yield from self._parse_slowly(lines, first, characters)
            elif (cells := self._parse_quickly(lines)) is not None and len(cells) == len(rows):
                yield cells, rows
            else:
                yield from self._parse_slowly(lines, first, characters)

    def _find_header(self) -> tuple[int, str, list[str]]:
        """The first row that is surely a header, or else the likeliest."""
        lines: list[str] = []
        best: _Candidate | None = None
        numeric = characters = 0
        while len(lines) <= MOST_TITLE_ROWS and (line := self._text.read()):
            lines.append(line)
            found = max((self._candidate(line, len(lines), s) for s in self._separators), key=_rank)
            if found.likeness == SURELY:
                best = found
                break
            if found.columns and (best is None or _rank(found) > _rank(best)):
                best, numeric = found, 0
            numeric, characters = numeric + line[0].isdigit(), characters + len(line)
            is_settled = best and best.likeness and numeric > _ENOUGH_DATA
            if is_settled or characters > MOST_TITLE_CHARACTERS:
                break
        if best is None:
            raise UserError(f"{self._text.path}: is empty")
        if best.likeness:
            self._refuse_data(lines[: best.row - 1], best.separator, best.columns)
        self._text.unread("".join(lines[best.row :]))
        return best.row, best.separator, best.titles

    def _candidate(self, line: str, row: int, separator: str) -> _Candidate:
        titles = _split(line, separator)
        filled = [title for title in titles if title.strip()]
        only_words = len(filled) > 1 and not any(map(_NUMBER.fullmatch, filled))
        kind = likeness(titles, self._time_column)
        return _Candidate(only_words, kind, len(filled), row, separator, titles)

    def _refuse_data(self, above: list[str], separator: str, columns: int) -> None:
        for row, line in enumerate(above, 1):
            cells = [cell for cell in _split(line, separator) if cell.strip()]
            # Two cells may be a label and its value, above a table of times and one input.
            numbers = map(_NUMBER.fullmatch, cells[:1] if columns == 2 else cells)
            if len(cells) >= columns and any(numbers) and line[0] != "#":
                raise row_error(
                    self._text.path,
                    row,
                    f"looks like data, but the header is in row {len(above) + 1}; "
                    "move it below the header, or start it with # if it is a title",
                )

    def _parse_quickly(self, lines: str) -> pl.DataFrame | None:
        if '"' in lines and not self._is_regular(lines):
            return None
        # The spare column takes the separator that some programs end each row with.
        *names, spare = map(str, range(len(self.titles) + 1))
        header = self.separator.join([*names, spare])
        try:
            cells = pl.read_csv(
                f"{header}\n{lines}".encode(), separator=self.separator, infer_schema=False
            )
        except pl.exceptions.PolarsError:
            return None
        return cells.drop(spare) if cells[spare].null_count() == len(cells) else None

    def _is_regular(self, lines: str) -> bool:
        ends = f"{self.separator}\n"
        cells = f'^(?:(?:"(?:[^"\n]|"")*"|[^"{ends}]*)[{ends}])*$'
        return bool(pl.Series([lines]).str.contains(cells).item())

    def _parse_slowly(
        self, lines: str, first: int, most_cells: int
    ) -> Iterator[tuple[pl.DataFrame, Longs]]:
        schema = dict.fromkeys(map(str, range(len(self.titles))), pl.String)
        records: list[list[str]] = []
        rows: list[int] = []
        for row, cells in self._records(lines, first):
            records.append(self._fitted(cells, row))
            rows.append(row)
            if len(rows) * len(schema) * 8 >= most_cells:
                yield pl.DataFrame(records, schema, orient="row"), np.array(rows)
                records, rows = [], []
        if rows:
            yield pl.DataFrame(records, schema, orient="row"), np.array(rows)

    def _records(self, lines: str, first: int) -> Iterator[tuple[int, list[str]]]:
        """Each record and the row it starts in. The last may read on, if a quote is open."""
        own = lines.split("\n")[:-1]
        source = chain((line + "\n" for line in own), iter(self._text.read, ""))
        reader = csv.reader(source, delimiter=self.separator, skipinitialspace=True, strict=True)
        while reader.line_num < len(own):
            row = first + reader.line_num
            try:
                cells = next(reader)
            except csv.Error as error:
                cause = f"a quote is not closed where its cell ends ({error})"
                raise row_error(self._text.path, row, cause) from None
            if cells:
                yield row, cells

    def _fitted(self, cells: list[str], row: int) -> list[str]:
        width = len(self.titles)
        if extra := next((cell for cell in cells[width:] if cell.strip()), None):
            raise row_error(
                self._text.path,
                row,
                f"{shown(extra)} stands beyond the header's {width} columns; "
                f"a cell that holds {self.separator!r} needs quotes",
            )
        return cells[:width] + [""] * (width - len(cells))


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length, as when the separator is another
        return []
