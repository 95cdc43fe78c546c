"""Open a table's file, whatever its format, and read its header."""

import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table import parquet
from slfvflow.scenarios.table.columns import ColumnRoles, read_header
from slfvflow.scenarios.table.delimited import DelimitedFile
from slfvflow.scenarios.table.header_row import SPACES, find_header_row, split, titles_in
from slfvflow.scenarios.table.modelica import ModelicaTable, is_modelica_table
from slfvflow.scenarios.table.notes import ImportNotes
from slfvflow.scenarios.table.number_formats import with_number_formats
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, row_error, shown
from slfvflow.scenarios.table.preamble import check_units_above
from slfvflow.scenarios.table.records import Stretches
from slfvflow.scenarios.table.sheet import Sheet
from slfvflow.scenarios.table.text import Text
from slfvflow.scenarios.table.times import UNIT_NAMES, parse_time_unit
from slfvflow.scenarios.table.titles import split_unit, tidy
from slfvflow.scenarios.table.units import is_row_of_units, is_row_of_units_above, with_row_of_units
from slfvflow.scenarios.table.unpack import unpacked
from slfvflow.scenarios.table.workbook import SheetFacts, is_workbook, write_as_csv
from slfvflow.support.errors import UserError


class Opened(NamedTuple):
    header: ColumnRoles
    numbers: Numbers
    stretches: Stretches


@dataclass(frozen=True)
class Opener:
    places: Places
    options: TableOptions
    notes: ImportNotes
    scratch: Path
    _sheets: dict[int, SheetFacts] = field(default_factory=dict)

    @contextmanager
    def opened(self, file: int, size: int) -> Iterator[Opened]:
        """The table's `file`th file, in stretches of about `size` characters or cells."""
        path = self.places.files[file]
        if is_workbook(path):
            with self._copy_of_sheet(file).open("rb") as copy:
                opened = self._open_sheet(Text(copy, path, "utf-8"), self._sheets[file], size)
                header, numbers, stretches = self._with_units(opened, path)
                formats = self._sheets[file].formats
                header = with_number_formats(header, formats, self.options, self.notes)
                check_units_above(header, self.options)
                yield Opened(header, numbers, stretches)
            return
        with unpacked(path) as stream:
            if stream.peek(4).startswith(parquet.MAGIC):
                yield self._with_units(self._open_parquet(stream, path, size), path)
            elif is_modelica_table(text := Text(stream, path, self.options.encoding)):
                yield self._open_modelica(text, size)
            else:
                opened = self._with_units(self._open_text(text, size), path)
                check_units_above(opened.header, self.options)
                yield opened

    def _copy_of_sheet(self, file: int) -> Path:
        copy = self.scratch / f"{file}.csv"
        if file not in self._sheets:
            with copy.open("w", encoding="utf-8") as target:
                path = self.places.files[file]
                self._sheets[file] = write_as_csv(path, self.options.sheet, target)
        return copy

    def _open_sheet(self, copy: Text, facts: SheetFacts, size: int) -> Opened:
        sheet = Sheet(copy, facts, self.options)
        header = self._header(sheet.titles, copy.path, sheet.header_row)
        header = self._with_lines_above(header, sheet.above, ",", copy.path)
        facts.formats.start_below(sheet.header_row)
        if facts.was_auto_selected:
            self.notes.add(
                "Sheet {} is read; the others are hidden or hold no table.", shown(facts.name)
            )
        if any(rows.start > sheet.header_row for rows, _ in facts.merged):
            self.notes.add("A merged cell counts in each of its rows and columns.")
        numbers = Numbers(self.places, None, ".", in_workbook=True)
        return Opened(header, numbers, sheet.read(header, size))

    def _open_text(self, text: Text, size: int) -> Opened:
        header_row = find_header_row(text, self.options)
        header = self._header(header_row.titles, text.path, header_row.row)
        header = self._with_lines_above(header, header_row.above, header_row.separator, text.path)
        if header_row.separator == SPACES:
            self.notes.add("Columns are separated by spaces.")
        usual_mark = "," if header_row.separator == ";" else "."
        numbers = Numbers(self.places, self.options.decimal, usual_mark)
        return Opened(header, numbers, DelimitedFile(text, header_row).read(size))

    def _header(self, titles: list[str], path: Path, row: int) -> ColumnRoles:
        if self.options.columns:
            if row:
                self.notes.add("The data starts in row {}.", str(row + 1))
            return read_header(titles, f"{path}, table_options.columns", self.options)
        return read_header(titles, f"{path}, row {row}", self.options)

    def _with_lines_above(
        self, header: ColumnRoles, lines: tuple[str, ...], separator: str, path: Path
    ) -> ColumnRoles:
        """They are left out, but for a row of units just above the header."""
        if lines and self.options.columns:
            for row, line in enumerate(lines, 1):
                self._refuse_other_order(titles_in(line, separator), path, row)
        elif lines:
            row, cells = len(lines), dict(enumerate(split(lines[-1], separator)))
            is_aligned = separator != SPACES or cells.keys() == header.titled.keys()
            cells = {column: tidy(cells.get(column, "")) for column in header.used}
            left_out = "what is above is left out"
            if is_aligned and is_row_of_units_above(header, cells):
                header, lines = self._with_row_of_units(header, cells, path, row), lines[:-1]
                left_out = "only the units above it are read"
            self.notes.add(f"The header is in row {{}}, and {left_out}.", str(row + 1))
        return replace(header, above=lines)

    def _refuse_other_order(self, own_titles: list[str], path: Path, row: int) -> None:
        """For a file that has a header although the config names its columns."""
        given = [_bare(title) for title in self.options.columns or ()]
        if len(own_titles) != len(given):  # It is a caption.
            return
        for column, title in enumerate(own_titles):
            if _bare(title) in given and _bare(title) not in given[column : column + 1]:
                cause = (
                    f"{shown(title.strip())} is column {column + 1} here, but column "
                    f"{given.index(_bare(title)) + 1} in table_options.columns; leave that key "
                    "out to go by the header"
                )
                raise row_error(path, row, cause)

    def _with_row_of_units(
        self, header: ColumnRoles, cells: dict[int, str], path: Path, row: int
    ) -> ColumnRoles:
        self.notes.add("Row {} holds units.", str(row))
        try:
            return with_row_of_units(header, cells, self.options)
        except ValueError as error:
            raise row_error(path, row, str(error)) from None

    def _open_modelica(self, text: Text, size: int) -> Opened:
        table = ModelicaTable(text, self.options)
        header = read_header(table.titles, f"{text.path}, row {table.header_row}", self.options)
        header = replace(header, above=tuple(table.comments))
        check_units_above(header, self.options)
        self.notes.add(
            "Each value of the Modelica matrix {} holds until the next row, where Modelica would "
            "by default interpolate. Of rows with one time, the last counts.",
            table.name,
        )
        if not self.options.columns:
            for name in header.inputs:
                self.notes.add("The inputs are {}; table_options.columns can name them.", name)
        return Opened(header, Numbers(self.places, ".", "."), table.read(header, size))

    def _open_parquet(self, stream: io.BufferedReader, path: Path, size: int) -> Opened:
        if self.options.columns:
            raise UserError(f"{path}: names its own columns; leave out table_options.columns")
        plain = path
        if not isinstance(stream.raw, io.FileIO):
            plain = self.scratch / "unpacked.parquet"
            with plain.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        file = parquet.ParquetFile(plain, path)
        ignored = [*self.options.ignore_columns, parquet.PANDAS_INDEX]
        options = self.options.model_copy(update={"ignore_columns": ignored})
        header = read_header(file.titles, str(path), options)
        header, time_units = self._units_of_durations(header, file)
        stretches = file.read([*header.used, *header.untitled, *header.declaring], size, time_units)
        return Opened(header, Numbers(self.places, None, "."), stretches)

    def _units_of_durations(
        self, header: ColumnRoles, file: parquet.ParquetFile
    ) -> tuple[ColumnRoles, dict[int, str]]:
        """A duration has a length of its own, so it is counted in the unit of its column."""
        time_units, units = {}, dict(header.units)
        if "time" in header.roles:
            time_units[header.roles["time"]] = header.time_unit or "s"
            if file.holds_durations(header.roles["time"]):
                header = replace(header, clock_form=None)
        for name, columns in header.inputs.items():
            if any(map(file.holds_durations, columns)):
                if not (unit := parse_time_unit(units.setdefault(name, "s"))):
                    cause = f"{name} is in {units[name]}, but holds durations"
                    raise UserError(f"{header.where}: {cause}")
                time_units |= dict.fromkeys(columns, unit)
                self.notes.add(f"Durations in {{}} are read as {UNIT_NAMES[unit]}.", name)
        return replace(header, units=units), time_units

    def _with_units(self, opened: Opened, path: Path) -> Opened:
        """Move a row of units, if the first row is one, from the rows to the header."""
        header, numbers, stretches = opened
        for cells, rows in stretches:
            for position in range(len(cells)):
                texts = cells[position].cast(pl.String).fill_null("").row(0, named=True)
                row = {column: tidy(texts[str(column)]) for column in header.used}
                if not any(row.values()):
                    continue
                first_of_data = position
                if is_row_of_units(header, row):
                    header = self._with_row_of_units(header, row, path, rows[position])
                    first_of_data += 1
                rest = cells[first_of_data:], rows[first_of_data:]
                return Opened(header, numbers, chain([rest], stretches))
        return opened


def _bare(title: str) -> str:
    """Without its unit or its case."""
    return split_unit(tidy(title))[0].casefold()
