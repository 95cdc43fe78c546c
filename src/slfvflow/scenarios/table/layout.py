"""What the long and wide layouts have in common."""

from abc import ABC, abstractmethod

import polars as pl

from slfvflow.scenarios.table.keys import Assignments
from slfvflow.scenarios.table.places import Places
from slfvflow.scenarios.table.rows import Rows
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Ints


class Layout(ABC):
    """Turns rows into scenarios in two passes. Between them, rows are grouped by name on disk."""

    def __init__(
        self, places: Places, vocabulary: Vocabulary, horizon: int | None, quantum: float
    ) -> None:
        self.places = places
        self.vocabulary = vocabulary
        self.horizon = horizon
        self.quantum = quantum
        self.longest = horizon or 1
        """No scenario in the rows packed so far has more steps."""

    @abstractmethod
    def pack(self, rows: Rows) -> pl.DataFrame:
        """Check what each row says alone, and give it in numbers."""

    @abstractmethod
    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        """The scenarios of packed rows, given the code of each id of the vocabulary.

        The rows have gained the columns `name`, `place`, and `scenario`, which counts up from 0.
        """
