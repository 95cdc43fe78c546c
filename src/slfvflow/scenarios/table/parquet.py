"""Read a Parquet file a stretch at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.scenarios.table.places import shown
from slfvflow.support.arrays import Longs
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

    def read(self, columns: list[int], cells: int) -> Iterator[tuple[pl.DataFrame, Longs]]:
        """Stretches of about that many cells of `columns`, and the row of each, from 1."""
        scan = self._scan.select(self._column(n).alias(str(n)) for n in columns)
        height = max(1, cells // len(columns))
        for start in range(0, self._height, height):
            with self._reading():
                stretch = scan.slice(start, height).collect(engine="in-memory")
            yield stretch, np.arange(start + 1, start + 1 + len(stretch))

    def _column(self, position: int) -> pl.Expr:
        column, dtype = pl.nth(position), self._schema[self.titles[position]]
        if dtype.is_nested():
            title = shown(self.titles[position])
            raise UserError(f"{self._path}: column {title} holds {dtype}, not single values")
        if dtype == pl.Duration:
            return column.dt.total_seconds(fractional=True)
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
