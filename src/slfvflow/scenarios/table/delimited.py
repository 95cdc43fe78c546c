"""Split the rows of a text file into cells.

polars parses each stretch of the file in which a line is a row and the quoting is regular. Any
other stretch goes to the standard library's parser, which is slower but tells lines exactly.
"""

import csv
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from slfvflow.scenarios.table.header_row import SPACES, HeaderRow, split
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.places import row_error, shown
from slfvflow.scenarios.table.records import Record, Stretches, in_stretches, is_comment
from slfvflow.scenarios.table.text import Text
from slfvflow.support.wording import counted


class DelimitedFile:
    def __init__(self, text: Text, header_row: HeaderRow) -> None:
        """`text` is at the first row of data."""
        self._text, self.separator, self.titles = text, header_row.separator, header_row.titles
        self._has_warned_of_length = False

    def read(self, characters: int) -> Stretches:
        """Stretches of about that size."""
        width = len(self.titles)
        while True:
            first = self._text.lines_read + 1
            if not (lines := self._text.read(characters)):
                return
            rows = np.arange(first, self._text.lines_read + 1)
            if self.separator == SPACES:
                yield from in_stretches(self._spaced_records(lines, first), width, characters)
                continue
            self._warn_of_a_longer_row(lines, first)
            # Short rows are padded to the header's width, which their size does not show.
            is_sparse = len(rows) * width > 4 * len(lines)
            cells = None if is_sparse else self._parse_quickly(lines)
            if cells is not None and len(cells) == len(rows):
                yield cells, rows
            else:
                yield from in_stretches(self._records(lines, first), width, characters)

    def _warn_of_a_longer_row(self, lines: str, first: int) -> None:
        """A separator may end every row. If it ends only some, a number's comma may be to blame."""
        if self._has_warned_of_length or f"{self.separator}\n" not in lines:
            return
        unquoted = pl.Series([lines]).str.split("\n")[0].str.replace_all('"[^"]*"', "x")
        cells = unquoted.str.count_matches(self.separator, literal=True) + 1
        fills_last_column = ~unquoted.str.ends_with(2 * self.separator)
        longer = ((cells == len(self.titles) + 1) & fills_last_column).arg_true()
        if len(longer) and (cells == len(self.titles)).any():
            self._has_warned_of_length = True
            text = "has one cell more than other rows; check that no number has a %r in it"
            warn(f"{self._text.path}, row {first + longer[0]}", text, self.separator)

    def _spaced_records(self, lines: str, first: int) -> Iterator[Record]:
        """Spaces cannot show which cell is empty, so each row must have them all."""
        for row, line in enumerate(lines.split("\n"), first):
            is_blank_or_rule = not line.strip(" \t-=_")
            if is_blank_or_rule:
                continue
            cells = split(line, SPACES)
            fits = len(cells) == len(self.titles)
            # In a row that fits, `#1` may be the name of a scenario.
            if is_comment(line) and (not fits or cells[0] in ("#", "%", "//")):
                continue
            if not fits:
                raise row_error(
                    self._text.path,
                    row,
                    f"has {counted(len(cells), 'cell')} between spaces, but there are "
                    f"{len(self.titles)} columns; text with a space in it needs quotes",
                )
            yield row, cells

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

    def _records(self, lines: str, first: int) -> Iterator[Record]:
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
            self._warn_of_a_row_within(cells, row)
            if cells:
                yield row, self._fitted(cells, row)

    def _warn_of_a_row_within(self, cells: list[str], row: int) -> None:
        """Two ditto marks are a pair of quotes, with all the rows between them in one cell."""
        later_lines = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
        if any(line.count(self.separator) == len(self.titles) - 1 > 0 for line in later_lines):
            text = "a quote runs on over a line that looks like a row, and is not read as one"
            warn(f"{self._text.path}, row {row}", text)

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
