"""Read a Parquet file a stretch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.records import Stretches
from slfvflow.support.durations import SECONDS_IN
from slfvflow.support.errors import UserError

MAGIC = b"PAR1"
PANDAS_INDEX = "__index_level_0__"


class ParquetFile:
    def __init__(self, plain: Path, path: Path) -> None:
        """`plain` is the file to read, and `path` is the user's, which may be compressed."""
        self._path = path
        with self._reading():
            self._scan = pl.scan_parquet(plain, glob=False, hive_partitioning=False)
            self._schema = self._scan.collect_schema()
            self._height: int = self._scan.select(pl.len()).collect().item()
        self.titles = self._schema.names()

    def holds_durations(self, position: int) -> bool:
        return self._schema[self.titles[position]] == pl.Duration

    def read(self, columns: list[int], cells: int, time_units: dict[int, str]) -> Stretches:
        """About that many cells of `columns` at a time. Durations are counted in `time_units`."""
        selected = (self._column(n, time_units.get(n, "s")).alias(str(n)) for n in columns)
        scan = self._scan.select(selected)
        height = max(1, cells // len(columns))
        for start in range(0, self._height, height):
            with self._reading():
                stretch = scan.slice(start, height).collect(engine="in-memory")
            yield stretch, np.arange(start + 1, start + 1 + len(stretch))

    def _column(self, position: int, time_unit: str) -> pl.Expr:
        column, dtype = pl.nth(position), self._schema[self.titles[position]]
        if dtype.is_nested():
            title = shown(self.titles[position])
            raise UserError(f"{self._path}: column {title} holds {dtype}, not single values")
        if dtype == pl.Duration:
            nanoseconds = int(SECONDS_IN[time_unit] * 10**9)
            return column.dt.total_nanoseconds(fractional=True) / nanoseconds
        if dtype.is_float():
            return column.fill_nan(None)
        return column if dtype.is_integer() else column.cast(pl.String)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            cause = str(error).partition("\n")[0]
            raise UserError(f"{self._path}: cannot be read as Parquet: {cause}") from None
