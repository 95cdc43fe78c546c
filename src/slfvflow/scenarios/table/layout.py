"""What the long and wide layouts have in common."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.keys import Assignments
from slfvflow.scenarios.table.notes import ImportNotes
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import TOTALS, Rows
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Ints, Longs


@dataclass(frozen=True)
class TableSource:
    files: list[Path]
    horizon: int | None
    quantum: float
    options: TableOptions


class Layout(ABC):
    """Turns rows into scenarios in two passes. Between them, rows are grouped by name on disk."""

    def __init__(
        self, places: Places, vocabulary: Vocabulary, source: TableSource, notes: ImportNotes
    ) -> None:
        self.notes = notes
        self.places, self.vocabulary, self.options = places, vocabulary, source.options
        self.horizon, self.quantum = source.horizon, source.quantum
        self.longest = self.horizon or 1
        """No scenario in the rows packed so far has more steps."""

    @abstractmethod
    def pack(self, rows: Rows) -> pl.DataFrame:
        """Check what each row says alone, and give it in numbers."""

    @abstractmethod
    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        """The scenarios of packed rows, given the code of each id of the vocabulary.

        The rows have gained the columns `name`, `place`, and `scenario`, which counts up from 0.
        """

    def forward_filled(self, packed: pl.DataFrame) -> pl.DataFrame:
        """The same scenarios, by rows whose ids have no gaps."""
        return packed

    def refuse(self, packed: pl.DataFrame, rows: Longs, cause: str) -> NoReturn:
        """Blame the first of `rows`."""
        name, place = packed.select("name", "place").row(int(rows[0]))
        if re.match(TOTALS, name):
            cause += "; if the row holds totals, delete it"
        raise self.places.error(place, f"scenario {shown(name)} {cause}")

    def loses_values(self) -> bool:
        """Whether a value of the rows assembled so far is in force at the start of no step."""
        return False

    def finish(self) -> None:  # noqa: B027
        """Warn of what shows only in the whole table."""
