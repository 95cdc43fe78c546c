"""The settings of a scenario table, and the files that its path stands for."""

import glob
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from slfvflow.config.document import Section
from slfvflow.config.fields import Whole
from slfvflow.support.errors import UserError
from slfvflow.support.paths import expand


class TableOptions(Section):
    """What a table's files cannot say for themselves."""

    encoding: str | None = None
    """The encoding of text files that have no byte-order mark, such as cp1251 or shift_jis."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark in text files. The other mark may then separate thousands."""

    text_inputs: list[str] = []
    """Inputs whose values are text as written, even those that look like numbers."""

    ignore_columns: list[str] = []
    """Columns that are not inputs, such as remarks. "" stands for columns with no name."""

    parameters: list[str] = []
    """Columns that have one value a scenario, which the model gets before initialisation."""

    columns: list[str] = []
    """The titles of all the columns, in their order, for files that have no header."""

    scenario_column: str | None = None
    """The column of the scenarios' names, if its title is not `scenario`."""

    time_column: str | None = None
    """The column of times, if its title does not show that."""

    time_unit: Literal["us", "ms", "s", "min", "h"] | None = None
    """The unit of the times. By default, that in their title, or else seconds."""

    off_grid: Literal["hold"] | None = None
    """Allow times between steps: each step takes the value in force at its start."""

    percentages: Literal["shown", "fractions"] = "shown"
    """Whether a workbook's cell that shows 50% is 50 or 0.5, if its title has no unit."""

    empty_cells: Literal["unchanged"] | None = None
    """Take an empty cell of an input to mean that it keeps its value, in either layout."""

    sheet: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The sheet to read, in a workbook that has several; or the matrix, in a Modelica file."""

    sort_memory_mb: Annotated[Whole, Field(ge=300)] = 2000
    """The most resident memory, in megabytes, that sorting the table should take."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "scenario".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"{encoding!r} is not a text encoding; try one like cp1252, cp1251 or shift_jis"
            ) from None
        return encoding


def table_files(pattern: Path) -> list[Path]:
    """The files of a path or glob, sorted."""
    if pattern.is_dir():
        raise UserError(f"{pattern}: is a folder; name its files, as in {pattern / '*.csv'}")
    files = sorted(path for path in expand(pattern) if not path.is_dir())
    if not files:
        cause = "no file matches" if glob.has_magic(pattern.name) else "there is no such file"
        raise UserError(f"{pattern}: {cause}")
    return files
