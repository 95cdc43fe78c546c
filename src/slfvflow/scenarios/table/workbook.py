"""Write one sheet of an Excel workbook as CSV, with a line for each of its rows."""

import csv
import datetime
import warnings
import zipfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import IO, Any

from slfvflow.scenarios.table.places import row_error
from slfvflow.support.errors import UserError, suggest

MOST_UNPACKED_BYTES = 2 * 10**9
MOST_ROWS = 2**20


def is_workbook(path: Path) -> bool:
    with suppress(Exception), path.open("rb") as file:  # Whoever reads it says what is wrong.
        return file.read(2) == b"PK" and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return False


def write_as_csv(path: Path, sheet: str | None, target: IO[str]) -> None:
    import openpyxl  # Most tables can do without it.

    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        try:
            members = stack.enter_context(zipfile.ZipFile(path)).infolist()
            if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
                raise ValueError(f"it holds more than the limit of {MOST_UNPACKED_BYTES:,} bytes")
            values, formulas = (
                stack.enter_context(
                    closing(
                        openpyxl.load_workbook(
                            stack.enter_context(path.open("rb")), read_only=True, data_only=results
                        )
                    )
                )
                for results in (True, False)
            )
            name = _choose(values, sheet, path)
            _write(values[name], formulas[name], path, target)
        except UserError:
            raise
        except Exception as error:  # openpyxl raises no narrower kind.
            raise UserError(f"{path}: cannot be read as a workbook: {error}") from None


def _rows(sheet: Any, values_only: bool = True) -> Any:
    sheet.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
    return sheet.iter_rows(values_only=values_only)


def _choose(workbook: Any, wanted: str | None, path: Path) -> str:
    names: list[str] = [sheet.title for sheet in workbook.worksheets]
    if wanted is not None:
        if wanted not in names:
            raise UserError(f"{path}: has no sheet '{wanted}'; {suggest(wanted, names)}")
        return wanted
    filled = [name for name in names if any(set(row) - {None} for row in _rows(workbook[name]))]
    if len(filled) > 1:
        listed = ", ".join(filled[:12])
        raise UserError(f"{path}: has the sheets {listed}; name one in table_options.sheet")
    return (filled or names)[0]


def _write(values: Any, formulas: Any, path: Path, target: IO[str]) -> None:
    writer = csv.writer(target, lineterminator="\n")
    for number, (row, written) in enumerate(
        zip(_rows(values, values_only=False), _rows(formulas), strict=True), 1
    ):
        if number > MOST_ROWS:
            raise UserError(f"{path}: has more than the limit of {MOST_ROWS:,} rows")
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula is not None and cell.data_type != "str":
                cause = "has a formula with no saved result; open the workbook, and save it again"
                raise row_error(path, number, cause)
        writer.writerow(_spelt(cell.value) for cell in row)


def _spelt(value: Any) -> str:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return f"{value:.15g}"  # Excel keeps 15 digits, and the rest is the noise of its sums.
    return "" if value is None else " ".join(str(value).splitlines())
