"""The rows of a table's files, in batches of bounded size, whatever the files' formats."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.scenarios.table.cells import unquoted
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.opening import Opener
from slfvflow.scenarios.table.places import Places, place_before, shown
from slfvflow.scenarios.table.titles import tidy
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.errors import UserError

MOST_NAME_BYTES = 1000

_SUFFIXES = re.compile(r"(?<=[^/])(\.[a-z]\w{0,6})?(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE)
TOTALS = r"(?i)^\s*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|average|mean):?\s*$"

_CELLS_OF_A_GLANCE = 1000


@dataclass(frozen=True)
class Rows:
    """Rows of one file, none of them blank."""

    header: ColumnRoles
    numbers: Numbers
    names: pl.Series
    places: Longs
    cells: pl.DataFrame

    def column(self, position: int) -> pl.Series:
        return self.cells.get_column(str(position))


@dataclass(frozen=True)
class Reader:
    opener: Opener
    batch_cells: int

    @property
    def places(self) -> Places:
        return self.opener.places

    def header(self, file: int) -> ColumnRoles:
        with self.opener.opened(file, _CELLS_OF_A_GLANCE) as opened:
            return opened.header

    def read(self, file: int) -> Iterator[Rows]:
        """The rows of the table's `file`th file."""
        count = 0
        with self.opener.opened(file, self.batch_cells) as (header, numbers, stretches):
            for cells, numbering in stretches:
                if len(places := numbering + place_before(file)):
                    self._refuse_stray_cells(header, cells, places)
                    rows = self._named(header, numbers, cells, places, file)
                    if len(rows.places):
                        count += len(rows.places)
                        yield rows
        if not count and "scenario" not in header.roles:
            raise UserError(f"{self.places.files[file]}: there are no rows below the header")
        numbers.finish(self.opener.notes)

    def _refuse_stray_cells(self, header: ColumnRoles, cells: pl.DataFrame, places: Longs) -> None:
        """One may be the decimals of its neighbour, after a comma."""
        for column in (*header.untitled, *header.declaring):
            values = cells.get_column(str(column))
            if len(filled := (~is_blank(values)).arg_true()):
                cause = 'has no name; name it, or list "" in table_options.ignore_columns'
                if column in header.declaring:
                    cause = "has slfvflow's declaration as its title, and must stay empty"
                raise self.places.error(
                    places[filled[0]],
                    f"{shown(str(values[filled[0]]))} is in column {column + 1}, which {cause}",
                )

    def _named(
        self, header: ColumnRoles, numbers: Numbers, cells: pl.DataFrame, places: Longs, file: int
    ) -> Rows:
        if (column := header.roles.get("scenario")) is None:
            blank = pl.Series(_blank_rows(header, cells))
            names = pl.Series([self._file_names[file], None]).gather(blank.cast(pl.UInt8))
        else:
            names = cells.get_column(str(column)).cast(pl.String).str.strip_chars()
        if names.str.contains(r"[^\x00-\x7f]").any():
            names = names.str.normalize("NFC").str.replace_all("\xa0", " ", literal=True)
        if column in header.exact:
            names = names.replace({name: unquoted(name) or name for name in names.drop_nulls()})
        sizes = names.str.len_bytes().fill_null(0).to_numpy()
        if sizes.max() > MOST_NAME_BYTES:
            cause = f"the scenario's name is longer than the limit of {MOST_NAME_BYTES:,} bytes"
            raise self.places.error(places[sizes.argmax()], cause)
        if not (named := sizes > 0).all():
            self._require_blank(header, cells.filter(~named), places[~named])
            names, cells, places = names.filter(named), cells.filter(named), places[named]
        return _without_totals(Rows(header, numbers, names, places, cells), self.places)

    @cached_property
    def _file_names(self) -> list[str]:
        """For files that are a scenario each: their paths, less suffixes and shared folders."""
        files = self.places.files
        shared = os.path.commonpath([path.parent for path in files])
        names: dict[str, Path] = {}
        for path in files:
            name = os.fsencode(_SUFFIXES.sub("", os.path.relpath(path, shared)))
            if (other := names.setdefault(tidy(name.decode(errors="replace")), path)) != path:
                raise UserError(f"{path}: would give a scenario the same name as {other} does")
        return list(names)

    def _require_blank(self, header: ColumnRoles, cells: pl.DataFrame, places: Longs) -> None:
        if not (blank := _blank_rows(header, cells)).all():
            raise self.places.error(places[blank.argmin()], "the row has no scenario name")


def _blank_rows(header: ColumnRoles, cells: pl.DataFrame) -> Bools:
    return np.all([is_blank(cells.get_column(str(n))).to_numpy() for n in header.used], axis=0)


def _without_totals(rows: Rows, places: Places) -> Rows:
    """A long table's row of totals has no time, and is left out. A wide one's is a scenario."""
    column = rows.header.roles.get("step", rows.header.roles.get("time"))
    times = None if column is None else rows.column(column)
    named = "scenario" in rows.header.roles
    if (labels := rows.names if named else times) is None or labels.dtype != pl.String:
        return rows
    is_total = labels.str.contains(TOTALS).fill_null(False)
    if times is not None and is_total.any():
        is_total &= ~times.cast(pl.String).str.contains(r"\d").fill_null(False)
    if not is_total.any():
        return rows
    fate = "is verified as a scenario; delete it" if times is None else "was left out"
    place = places.describe(rows.places[is_total.arg_true()[0]])
    warn(place, "looks like totals, and %s", fate)
    if times is None:
        return rows
    kept = ~is_total
    names, cells = rows.names.filter(kept), rows.cells.filter(kept)
    return replace(rows, names=names, cells=cells, places=rows.places[kept.to_numpy()])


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
