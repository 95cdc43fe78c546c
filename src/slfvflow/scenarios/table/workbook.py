"""Copy one sheet of an Excel workbook to CSV as its cells show, with a line for each row."""

import csv
import datetime
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from slfvflow.scenarios.table.number_formats import NumberFormats, without_literals
from slfvflow.support.errors import UserError, suggest

MOST_UNPACKED_BYTES = 2 * 10**9
MOST_ROWS = 2**20

UNCALCULATED = "\ufffcformula"
"""Stands for a formula with no result, which matters only in a column that is read."""

_TRUE = ("1", "true")
_NO_TIME = datetime.timedelta()


@dataclass
class SheetFacts:
    """What a sheet holds besides its cells. Rows count from 1, and columns from 0."""

    name: str = ""
    was_auto_selected: bool = False
    """Whether it was chosen over sheets that are hidden, or hold only text."""
    merged: list[tuple[range, range]] = field(default_factory=list)
    """The rows and the columns of each merged cell."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    awaits_calculation: bool = False
    """Whether the program that wrote it left the formulas to the one that opens it."""
    has_formulas: bool = False
    formats: NumberFormats = field(default_factory=NumberFormats)


def is_workbook(path: Path) -> bool:
    with suppress(Exception), path.open("rb") as file:  # Whoever reads it says what is wrong.
        return file.read(2) == b"PK" and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return False


def write_as_csv(path: Path, sheet: str | None, target: IO[str]) -> SheetFacts:
    import openpyxl  # Most tables can do without it.

    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):

        def load(with_results: bool) -> Any:
            file = stack.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(file, read_only=True, data_only=with_results)
            return stack.enter_context(closing(book))

        try:
            archive = stack.enter_context(zipfile.ZipFile(path))
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise ValueError(f"it holds more than the limit of {MOST_UNPACKED_BYTES:,} bytes")
            values, formulas = load(with_results=True), load(with_results=False)
            facts = _choose(values, sheet, path)
            # A streamed sheet does not show merged and hidden cells, so the XML is read too.
            for member in ("xl/workbook.xml", values[facts.name]._worksheet_path):
                _scan(stack.enter_context(archive.open(member)), _noting_in(facts))
            _write(values[facts.name], formulas[facts.name], facts, path, target)
            return facts
        except UserError:
            raise
        except Exception as error:  # openpyxl raises no narrower kind.
            raise UserError(f"{path}: cannot be read as a workbook: {error}") from None


def _rows(sheet: Any, values_only: bool = True) -> Any:
    sheet.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
    return sheet.iter_rows(values_only=values_only)


def _choose(workbook: Any, wanted: str | None, path: Path) -> SheetFacts:
    names: list[str] = [sheet.title for sheet in workbook.worksheets]
    if wanted is not None:
        if wanted not in names:
            raise UserError(f"{path}: has no sheet '{wanted}'; {suggest(wanted, names)}")
        return SheetFacts(wanted)
    filled = [name for name in names if any(set(row) - {None} for row in _rows(workbook[name]))]
    visible = [name for name in filled if workbook[name].sheet_state == "visible"]
    choices = visible or filled or names[:1]
    if len(choices) > 1:
        choices = [name for name in choices if _may_hold_a_table(workbook[name])] or choices
    if len(choices) > 1:
        listed = ", ".join(choices[:12])
        raise UserError(f"{path}: has the sheets {listed}; name one in table_options.sheet")
    return SheetFacts(choices[0], was_auto_selected=len(filled) > 1)


def _may_hold_a_table(sheet: Any) -> bool:
    """A sheet of remarks has no row of several cells."""
    return any(sum(cell is not None for cell in row) > 1 for row in _rows(sheet))


def _scan(member: IO[bytes], on_element: Callable[[str, dict[str, str]], None]) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = on_element
    parser.ParseFile(member)


def _noting_in(facts: SheetFacts) -> Callable[[str, dict[str, str]], None]:
    from openpyxl.utils import range_boundaries

    row = 0

    def note(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row
        match tag.rpartition(":")[2]:
            case "row":
                row = int(attributes.get("r", row + 1))
                if attributes.get("hidden") in _TRUE:
                    facts.hidden_rows.add(row)
            case "col" if attributes.get("hidden") in _TRUE:
                columns = range(int(attributes["min"]) - 1, int(attributes["max"]))
                facts.hidden_columns.append(columns)
            case "mergeCell":
                left, top, right, bottom = (n or 1 for n in range_boundaries(attributes["ref"]))
                facts.merged.append((range(top, bottom + 1), range(left - 1, right)))
            case "calcPr" | "sheetCalcPr":
                is_due = attributes.get("fullCalcOnLoad") in _TRUE
                is_unfinished = attributes.get("calcCompleted", "1") not in _TRUE
                is_manual = attributes.get("calcMode") == "manual"
                was_skipped = is_manual and attributes.get("calcOnSave", "1") not in _TRUE
                facts.awaits_calculation |= is_due or is_unfinished or was_skipped

    return note


def _write(values: Any, formulas: Any, facts: SheetFacts, path: Path, target: IO[str]) -> None:
    def spelt(cell: Any, source: Any) -> str:
        is_formula = cell.value != source
        if not is_formula:
            return _as_shown(cell, values.parent.epoch)
        facts.has_formulas = True
        is_missing = cell.value is None and cell.data_type != "str"
        # XlsxWriter, and so pandas, saves 0 in place of each result.
        is_placeholder = facts.awaits_calculation and cell.value in (0, datetime.time(), _NO_TIME)
        if is_missing or is_placeholder:
            return UNCALCULATED
        return _as_shown(cell, values.parent.epoch)

    writer = csv.writer(target, lineterminator="\n")
    rows = zip(_rows(values, values_only=False), _rows(formulas), strict=True)
    for number, (row, sources) in enumerate(rows, 1):
        if number > MOST_ROWS:
            raise UserError(f"{path}: has more than the limit of {MOST_ROWS:,} rows")
        writer.writerow(spelt(*pair) for pair in zip(row, sources, strict=True))
        for column, cell in enumerate(row):
            facts.formats.add(cell, number, column)


def _as_shown(cell: Any, epoch: datetime.datetime) -> str:
    """With all its digits, however few the format shows."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.time | datetime.timedelta):
        return _clock(value, epoch)
    # In the format h:mm, 24:00 is the first day of the calendar.
    if isinstance(value, datetime.datetime) and not _shows_a_date(cell.number_format):
        return _clock(value, epoch)
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in without_literals(cell.number_format):
            return f"{value * 100:.15g}%"
        # Excel keeps 15 digits, and the rest is the noise of its sums.
        text = f"{value:.15g}" if isinstance(value, float) else str(value)
        shows_decimals = ".0" in without_literals(cell.number_format)
        return f"{text}.0" if shows_decimals and text.lstrip("-").isdecimal() else text
    return " ".join(str(value).splitlines())


def _clock(value: Any, epoch: datetime.datetime) -> str:
    from openpyxl.utils.datetime import to_excel

    days = to_excel(value, epoch)  # type: ignore[no-untyped-call]
    milliseconds = round(days * 86_400_000)
    minutes, rest = divmod(abs(milliseconds), 60_000)
    sign = "-" if milliseconds < 0 else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest / 1000:06.3f}".removesuffix(".000")


def _shows_a_date(number_format: str) -> bool:
    codes = without_literals(number_format).lower()
    return not re.search("[hs]", codes) or bool(re.search("y|d.*m.*h|m.*d.*h", codes))
