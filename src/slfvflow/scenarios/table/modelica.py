"""Read a matrix from the text file of a Modelica `CombiTimeTable`.

The file starts with `#1`. Each matrix has a line such as `double tab1(6,2)`, and then its numbers
row by row, on any number of lines. `#` starts a comment.
"""

import re
from collections import deque
from collections.abc import Iterator
from itertools import groupby

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.columns import MOST_COLUMNS, ColumnRoles
from slfvflow.scenarios.table.header_row import MOST_PREAMBLE_ROWS
from slfvflow.scenarios.table.places import row_error, shown
from slfvflow.scenarios.table.records import Record, Stretches, in_stretches
from slfvflow.scenarios.table.text import Text
from slfvflow.support.errors import UserError, suggest

_DECLARATION = re.compile(
    r"(?:double|float)\s+([^\s(]+)\s*\(\s*([0-9]{1,12})\s*,\s*([0-9]{1,12})\s*\)"
)
_CELL = re.compile(r"[^\s,;]+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LEADING_ZEROS = re.compile(r"^0+(?=[0-9])")


def is_modelica_table(text: Text) -> bool:
    """Leaves `text` at its start."""
    lines = [text.read()]
    if lines[0].startswith("#1"):
        while lines[-1] and not _without_comment(lines[-1]) and len(lines) <= MOST_PREAMBLE_ROWS:
            lines.append(text.read())
    text.unread("".join(lines))
    return len(lines) > 1 and bool(_DECLARATION.fullmatch(_without_comment(lines[-1])))


class ModelicaTable:
    def __init__(self, text: Text, options: TableOptions) -> None:
        """Read up to the declaration of the matrix that `options.sheet` names, or of the first."""
        self._text, self._is_chosen = text, options.sheet is not None
        self.comments: list[str] = []
        """Those at the top of the file, and those just above the matrix or on its first line."""
        self.name, self._height, width = self._find(options.sheet)
        self.header_row = text.lines_read
        if not 0 < width <= MOST_COLUMNS:
            raise self._error(f"a matrix may have from 1 to {MOST_COLUMNS:,} columns")
        if options.columns and len(options.columns) != width:
            named = len(options.columns)
            raise self._error(f"has {width} columns, but table_options.columns names {named}")
        self.titles = options.columns or ["time", *(f"column{n}" for n in range(2, width + 1))]

    def read(self, header: ColumnRoles, size: int) -> Stretches:
        records = _last_of_each_time(self._records(), list(header.roles.values()))
        return in_stretches(records, len(self.titles), size)

    def _find(self, wanted: str | None) -> tuple[str, int, int]:
        names: list[str] = []
        just_above: deque[str] = deque(maxlen=MOST_PREAMBLE_ROWS)
        for line in iter(self._text.read, ""):
            content, _, comment = map(str.strip, line.partition("#"))
            (just_above if names or content else self.comments).append(comment)
            if found := _DECLARATION.fullmatch(content):
                if wanted in (None, found[1]):
                    self.comments += just_above
                    return found[1], int(found[2]), int(found[3])
                names.append(found[1])
            if content:
                just_above.clear()
        hint = suggest(str(wanted), names)
        raise UserError(f"{self._text.path}: has no matrix '{wanted}'; {hint}")

    def _records(self) -> Iterator[Record]:
        width, count = len(self.titles), 0
        cells: list[str] = []
        for line in self._lines():
            if other := _DECLARATION.fullmatch(line):
                if self._is_chosen:
                    break
                cause = f"has the matrices {self.name} and {other[1]}"
                raise self._error(f"{cause}; name one in table_options.sheet")
            for cell in _CELL.findall(line):
                if not _NUMBER.fullmatch(cell):
                    raise self._error(f"{shown(cell)} is not a number")
                count += 1
                cells.append(_LEADING_ZEROS.sub("", cell))
                if len(cells) == width:
                    yield self._text.lines_read, cells
                    cells = []
        if count != self._height * width:
            cause = f"{self.name} is declared with {self._height:,} rows of {width} numbers"
            raise row_error(self._text.path, self.header_row, f"{cause}, but has {count:,} in all")

    def _lines(self) -> Iterator[str]:
        return map(_without_comment, iter(self._text.read, ""))

    def _error(self, cause: str) -> UserError:
        return row_error(self._text.path, self._text.lines_read, cause)


def _last_of_each_time(records: Iterator[Record], key_columns: list[int]) -> Iterator[Record]:
    """Rows with one time are a jump: the first ends a slope, and the last holds from then on."""

    def name_and_time(record: Record) -> list[float]:
        _, cells = record
        return [float(cells[column]) for column in key_columns]

    for _, rows in groupby(records, key=name_and_time):
        yield deque(rows, maxlen=1)[0]


def _without_comment(line: str) -> str:
    return line.partition("#")[0].strip()
