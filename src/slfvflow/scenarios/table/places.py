"""Where a row stands in a table, as one number that orders the rows of all its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import SupportsInt, TypeVar

from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError

_ROWS_A_FILE = 2**40
_Place = TypeVar("_Place", int, Longs)


def row_error(path: Path, row: int, cause: str) -> UserError:
    return UserError(f"{path}, row {row}: {cause}")


def shown(cell: str) -> str:
    """A cell in quotes, cut short, with control characters spelt out."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def place_before(file: int) -> int:
    """The number that turns a row of the table's `file`th file into a place."""
    return file * _ROWS_A_FILE


def file_of(place: _Place) -> _Place:
    return place // _ROWS_A_FILE


@dataclass(frozen=True)
class Places:
    files: list[Path]

    def describe(self, place: SupportsInt) -> str:
        file, row = divmod(int(place), _ROWS_A_FILE)
        return f"{self.files[file]}, row {row}"

    def error(self, place: SupportsInt, cause: str) -> UserError:
        return UserError(f"{self.describe(place)}: {cause}")
