"""The table on a sheet: merged cells filled in, and the notes beside and below it left out."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.header_row import find_header_row
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.places import row_error, shown
from slfvflow.scenarios.table.records import Record, Stretches, in_stretches, is_number
from slfvflow.scenarios.table.text import Text
from slfvflow.scenarios.table.times import clock_seconds
from slfvflow.scenarios.table.workbook import UNCALCULATED, SheetFacts
from slfvflow.support.errors import UserError

_MOST_NOTES = 100


class _MergedCell(NamedTuple):
    rows: range
    columns: range
    value: str


class Sheet:
    def __init__(self, copy: Text, facts: SheetFacts, options: TableOptions) -> None:
        """Read the sheet's `copy` in CSV up to the header."""
        self._copy, self._facts = copy, facts
        self.header_row, _, titles, self.above = find_header_row(copy, options, ",")
        if UNCALCULATED in titles:
            raise self._uncalculated(self.header_row)
        width = max((n + 1 for n, title in enumerate(titles) if title.strip()), default=0)
        # The next column may be an input that lacks its title. Those further out are notes.
        self.titles = [*titles[:width], ""]

    def read(self, header: ColumnRoles, size: int) -> Stretches:
        lines = csv.reader(iter(self._copy.read, ""))
        records = self._fitted(enumerate(lines, self.header_row + 1))
        records = self._without_notes_below(records)
        records = self._unmerged(records)
        records = self._checked(records, header)
        return in_stretches(records, len(self.titles), size)

    def _fitted(self, records: Iterable[Record]) -> Iterator[Record]:
        width, has_warned = len(self.titles), False
        for row, cells in records:
            if not has_warned and (note := next(filter(str.strip, cells[width:]), None)):
                has_warned = True
                text = "%s stands apart, beside the table, so it and the like are left out"
                warn(self._where(row), text, shown(note))
            yield row, cells[:width] + [""] * (width - len(cells))

    def _without_notes_below(self, records: Iterable[Record]) -> Iterator[Record]:
        """A note is a lone cell of text. An empty row comes before the notes, and no data after."""
        notes: list[Record] = []
        follows_gap = False
        for row, cells in records:
            filled = [cell for cell in cells if cell.strip()]
            if not filled and not notes:
                follows_gap = True
                yield row, cells  # It may be part of a merged cell.
            elif follows_gap and _may_be_a_note(filled) and len(notes) < _MOST_NOTES:
                if filled:
                    notes.append((row, cells))
            elif filled:
                yield from [*notes, (row, cells)]
                notes, follows_gap = [], False
        if notes:
            row, cells = notes[0]
            text = "%s is taken for a note, so the table ends above it"
            warn(self._where(row), text, shown("".join(cells).strip()))

    def _unmerged(self, records: Iterable[Record]) -> Iterator[Record]:
        """Each cell of a merged one below the header gets the value that is shown across them."""
        starting: dict[int, list[tuple[range, range]]] = {}
        for rows, columns in self._facts.merged:
            if columns.start < len(self.titles):
                starting.setdefault(rows.start, []).append((rows, columns))
        current: list[_MergedCell] = []
        for row, cells in records:
            is_empty = not any(cells)
            current = [merged for merged in current if row in merged.rows]
            for rows, columns in starting.get(row, ()):
                current.append(_MergedCell(rows, columns, cells[columns.start]))
            if is_empty and all(merged.columns.start == 0 for merged in current):
                continue  # An empty row is skipped, even if a merged scenario name covers it.
            for _, columns, value in current:
                for column in range(columns.start, min(columns.stop, len(cells))):
                    cells[column] = value
            yield row, cells

    def _checked(self, records: Iterable[Record], header: ColumnRoles) -> Iterator[Record]:
        used, facts = header.used, self._facts
        if hidden := [n for n in used if any(n in columns for columns in facts.hidden_columns)]:
            text = "column %s is hidden, and is read all the same"
            warn(header.where, text, shown(header.titled[hidden[0]]))
        if facts.awaits_calculation and facts.has_formulas:
            text = "the formulas' saved results may be out of date; open the workbook, and save it"
            warn(self._copy.path, text)
        has_warned = False
        for row, cells in records:
            if any(cells[column] == UNCALCULATED for column in used):
                raise self._uncalculated(row)
            if row in facts.hidden_rows and not has_warned:
                has_warned = True
                text = "is hidden or filtered out; such rows are read all the same"
                warn(self._where(row), text)
            yield row, cells

    def _where(self, row: int) -> str:
        return f"{self._copy.path}, row {row}"

    def _uncalculated(self, row: int) -> UserError:
        cause = "has a formula with no saved result; open the workbook, calculate it, and save it"
        return row_error(self._copy.path, row, cause)


def _may_be_a_note(filled: list[str]) -> bool:
    is_data = [is_number(c) or clock_seconds(c) is not None or c == UNCALCULATED for c in filled]
    return len(filled) <= 1 and not any(is_data)
