"""The rows of a table's files, in batches of bounded size, whatever the files' formats."""

import io
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table import parquet
from slfvflow.scenarios.table.delimited import DelimitedFile
from slfvflow.scenarios.table.header import Header, read_header, tidy
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, place_before, shown
from slfvflow.scenarios.table.text import Text
from slfvflow.scenarios.table.unpack import unpacked
from slfvflow.support.arrays import Ints, Longs

MOST_NAME_BYTES = 1000

Opened = tuple[Header, Numbers, Iterator[tuple[pl.DataFrame, Longs]]]


@dataclass(frozen=True)
class Rows:
    """Rows of one file, none of them blank."""

    header: Header
    numbers: Numbers
    names: pl.Series
    places: Longs
    cells: pl.DataFrame

    def column(self, position: int) -> pl.Series:
        return self.cells.get_column(str(position))


@dataclass(frozen=True)
class Reader:
    places: Places
    options: TableOptions
    scratch: Path
    batch_cells: int

    def header(self, file: int) -> Header:
        path = self.places.files[file]
        with unpacked(path) as stream:
            return self._open(stream, path)[0]

    def read(self, file: int) -> Iterator[Rows]:
        """The rows of the table's `file`th file."""
        path = self.places.files[file]
        with unpacked(path) as stream:
            header, numbers, stretches = self._open(stream, path)
            for cells, numbering in stretches:
                places = numbering + place_before(file)
                self._refuse_untitled(header, cells, places)
                rows = self._named(header, numbers, cells, places)
                if len(rows.places):
                    yield rows
        numbers.finish()

    def _open(self, stream: io.BufferedReader, path: Path) -> Opened:
        is_parquet = stream.peek(4).startswith(parquet.MAGIC)
        return self._open_parquet(stream, path) if is_parquet else self._open_text(stream, path)

    def _open_text(self, stream: io.BufferedReader, path: Path) -> Opened:
        file = DelimitedFile(Text(stream, path, self.options.encoding))
        where = f"{path}, row {file.header_row}"
        header = read_header(file.titles, where, self.options.ignore_columns)
        numbers = Numbers(self.places, self.options.decimal, "," if file.separator == ";" else ".")
        return header, numbers, file.read(self.batch_cells)

    def _open_parquet(self, stream: io.BufferedReader, path: Path) -> Opened:
        plain = path
        if not isinstance(stream.raw, io.FileIO):
            plain = self.scratch / "unpacked.parquet"
            with plain.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        file = parquet.ParquetFile(plain, path)
        ignored = [*self.options.ignore_columns, parquet.PANDAS_INDEX]
        header = read_header(file.titles, str(path), ignored)
        columns = header.used + header.untitled
        return header, Numbers(self.places, None, "."), file.read(columns, self.batch_cells)

    def _refuse_untitled(self, header: Header, cells: pl.DataFrame, places: Longs) -> None:
        for column in header.untitled:
            values = cells.get_column(str(column))
            if len(filled := (~is_blank(values)).arg_true()):
                raise self.places.error(
                    places[filled[0]],
                    f"{shown(str(values[filled[0]]))} is in column {column + 1}, which has no "
                    'name; name it, or list "" in table_options.ignore_columns',
                )

    def _named(self, header: Header, numbers: Numbers, cells: pl.DataFrame, places: Longs) -> Rows:
        names = cells.get_column(str(header.roles["scenario"])).cast(pl.String).str.strip_chars()
        sizes = names.str.len_bytes().fill_null(0).to_numpy()
        if sizes.max() > MOST_NAME_BYTES:
            cause = f"the scenario's name is longer than the limit of {MOST_NAME_BYTES:,} bytes"
            raise self.places.error(places[sizes.argmax()], cause)
        if not (named := sizes > 0).all():
            self._require_blank(header, cells.filter(~named), places[~named])
            names, cells, places = names.filter(named), cells.filter(named), places[named]
        if names.str.contains(r"[^\x00-\x7f]").any():
            names = names.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)
        return Rows(header, numbers, names, places, cells)

    def _require_blank(self, header: Header, cells: pl.DataFrame, places: Longs) -> None:
        blank = np.all([is_blank(cells.get_column(str(n))).to_numpy() for n in header.used], axis=0)
        if not blank.all():
            raise self.places.error(places[blank.argmin()], "the row has no scenario name")


def is_blank(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells.is_null()
    return (cells.str.strip_chars() == "").fill_null(True)


def translate(
    columns: list[pl.Series], places: Longs, meaning: Callable[[list[str], int], int]
) -> Ints:
    """A number for each row. `meaning` sees each distinct row once, as text, with its place."""
    cells = pl.DataFrame({str(n): column for n, column in enumerate(columns)})
    distinct = (
        cells.with_columns(place=places)
        .group_by(cells.columns)
        .agg(pl.col("place").min())
        .sort("place", *cells.columns)
    )
    spelt = distinct.with_columns(pl.exclude("place").cast(pl.String).fill_null(""))
    meanings = [meaning(list(map(tidy, row)), place) for *row, place in spelt.iter_rows()]
    lookup = distinct.drop("place").with_columns(meaning=pl.Series(meanings, dtype=pl.Int32))
    joined = cells.join(lookup, cells.columns, "left", nulls_equal=True, maintain_order="left")
    return joined.get_column("meaning").to_numpy()
