"""Turn a table's files into a store of its scenarios in lexicographic order.

There are two external sorts: one brings the rows of each name together, and the other orders the
scenarios by their keys. Neither holds more than its share of the memory budget.
"""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.table.columns import ColumnRoles, report_roles, require_alike
from slfvflow.scenarios.table.keys import Assignments, KeyFormat, changes
from slfvflow.scenarios.table.layout import Layout, TableSource
from slfvflow.scenarios.table.long import Long
from slfvflow.scenarios.table.notes import ImportNotes
from slfvflow.scenarios.table.opening import Opener
from slfvflow.scenarios.table.places import Places
from slfvflow.scenarios.table.rows import Reader
from slfvflow.scenarios.table.spill import Sorter
from slfvflow.scenarios.table.store import write_store
from slfvflow.scenarios.table.units import require_counts_in_steps
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.scenarios.table.wide import Wide
from slfvflow.support.arrays import Ints, Longs, numbered
from slfvflow.support.errors import UserError

Frames = Iterator[pl.DataFrame]

_LIBRARIES_MB = 220
_ROOMS_AT_PEAK = 12
"""Measured: both sorts are at work at once, each copies its rows, and freed memory lingers."""
_MOST_PIECE_BYTES = 16_000_000


def sort_table(
    source: TableSource, folder: Path, choose: Callable[[int], Iterator[Longs]] | None = None
) -> list[str]:
    """Write the store that `SortedTable` reads into the empty `folder`.

    `choose` takes the number of named scenarios, and yields the ascending positions to keep, in
    the order of scenario and then name. Returns the guesses and conversions, in sentences.
    """
    room = _room(source.options)
    piece = min(room // 8, _MOST_PIECE_BYTES)
    with _scratch_beside(folder) as scratch:
        notes = ImportNotes()
        opener = Opener(Places(source.files), source.options, notes, scratch)
        reader = Reader(opener, batch_cells=piece // 4)
        layout = _layout(source, reader, notes)
        by_name = Sorter(scratch, room, "hash")
        grouped = by_name.sort(_packed_rows(reader, layout))
        if layout.vocabulary.has_gaps:
            parts = (part for frame in grouped for part in by_name.pieces(frame, piece))
            grouped = by_name.sort(layout.forward_filled(_numbered(part)) for part in parts)
        inputs, codes = layout.vocabulary.finish()
        if not inputs.values:
            raise UserError(f"{source.files[0]}: there are no rows below the header")
        scenarios = _Scenarios(layout, inputs, codes, KeyFormat(len(inputs.values), layout.longest))
        pieces = (part for frame in grouped for part in by_name.pieces(frame, piece))
        ordered = Sorter(scratch, room, "order").sort(map(scenarios.encode, pieces))
        layout.finish()
        if choose:
            ordered = _chosen(ordered, choose(scenarios.count))
        known = {*inputs.parameters, *scenarios.changing, *layout.vocabulary.declared_inputs}
        steady = [name for name in inputs.names if name not in known]
        inputs = replace(inputs, steady=tuple(steady))
        rows = map(scenarios.decode, ordered)
        write_store(
            folder,
            rows,
            inputs,
            scenarios.keys,
            scenarios.count,
            layout.loses_values(),
            layout.vocabulary.unused_units,
        )
    return notes.sentences()


def _room(options: TableOptions) -> int:
    """The bytes of rows that one sort may hold."""
    return (options.sort_memory_mb - _LIBRARIES_MB) * 1_000_000 // _ROOMS_AT_PEAK


@contextmanager
def _scratch_beside(folder: Path) -> Iterator[Path]:
    # The name is fixed, so that what a killed job left is cleared by the next.
    scratch = folder.absolute().with_name(f".{folder.absolute().name}.spill")
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        scratch.mkdir()
        yield scratch
    except OSError as error:
        raise UserError(f"{folder}: cannot write the sorted table: {error.strerror}") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _layout(source: TableSource, reader: Reader, notes: ImportNotes) -> Layout:
    """Check the headers of all files first, so that a wrong one is not found hours later."""
    first = reader.header(0)
    headers = [first]
    for header in map(reader.header, range(1, len(source.files))):
        require_alike(header, first, notes)
        headers.append(header)
    for header in headers:
        require_counts_in_steps(header, source.quantum)
        report_roles(header, source.options, notes)
    widest = max(headers, key=_steps)
    if first.layout == "wide" and _steps(widest) < (source.horizon or 0):
        raise UserError(
            f"{widest.where}: has columns for {_steps(widest)} steps, but the horizon is "
            f"{source.horizon}; add the other steps, or leave horizon out of the config"
        )
    vocabulary = Vocabulary(headers, source.options, reader.places, notes)
    kind = Long if first.layout == "long" else Wide
    return kind(reader.places, vocabulary, source, notes)


def _steps(header: ColumnRoles) -> int:
    return max(map(len, header.inputs.values()))


def _packed_rows(reader: Reader, layout: Layout) -> Frames:
    for file in range(len(reader.places.files)):
        for rows in reader.read(file):
            names = rows.names
            yield layout.pack(rows).with_columns(name=names, place=rows.places, hash=_hash(names))


def _hash(names: pl.Series) -> pl.Series:
    """Numbers sort much faster than names, and any order will do to bring equal names together."""
    return names.hash()


def _numbered(packed: pl.DataFrame) -> pl.DataFrame:
    """`packed` is in order of hash, and has all the rows of each of its names."""
    numbers = packed["name"].rle_id()
    if numbers[-1] != packed["hash"].rle_id()[-1]:  # two names have one hash
        packed = packed.sort("name")
        numbers = packed["name"].rle_id()
    return packed.with_columns(scenario=numbers)


@dataclass
class _Scenarios:
    """Named scenarios as rows that sort by one column: key, a zero token, and name."""

    layout: Layout
    inputs: InputSpace
    codes: Ints
    keys: KeyFormat
    count: int = 0
    changing: set[str] = field(default_factory=set)
    """The inputs that have changed within a scenario so far."""

    def encode(self, packed: pl.DataFrame) -> pl.DataFrame:
        packed = _numbered(packed)
        assignments = self.layout.assemble(packed, self.codes)
        self._track_changing_inputs(packed, assignments)
        keys = self.keys.encode(assignments)
        firsts = np.flatnonzero(changes(packed["scenario"].to_numpy()))
        self.count += len(firsts)
        names = packed["name"].gather(firsts).cast(pl.Binary)
        return pl.DataFrame(
            {
                "order": keys + pl.Series([bytes(self.keys.width)]) + names,
                "key_size": keys.bin.size(),
                "place": np.minimum.reduceat(packed["place"].to_numpy(), firsts),
            }
        )

    def _track_changing_inputs(self, packed: pl.DataFrame, assignments: Assignments) -> None:
        """Adds them to `changing`, and refuses a parameter that changes."""
        steps, codes, _ = assignments
        for name, numbers in self._values.items():
            if name in self.changing:
                continue
            if not len(moved := np.flatnonzero(changes(numbers[codes]) & (steps > 0))):
                continue
            if name in self.inputs.parameters:
                scenario = np.count_nonzero(steps[: moved[0]] == 0) - 1
                cause = f"changes the parameter {name} at step {steps[moved[0]]}"
                self.layout.refuse(packed, np.flatnonzero(packed["scenario"] == scenario), cause)
            self.changing.add(name)

    @cached_property
    def _values(self) -> dict[str, Ints]:
        """Of each name by code, as numbers that are equal if the values and their types are."""
        columns = zip(self.inputs.names, zip(*self.inputs.values, strict=True), strict=True)
        return {
            name: numbered(zip(map(type, values), values, strict=True)) for name, values in columns
        }

    def decode(self, rows: pl.DataFrame) -> pl.DataFrame:
        order, key_size = pl.col("order").bin, pl.col("key_size")
        return rows.select(
            key=order.head(key_size),
            name=order.slice(key_size + self.keys.width).cast(pl.String),
            place="place",
        )


def _chosen(frames: Frames, positions: Iterable[Longs]) -> Frames:
    frame, start = pl.DataFrame(), 0
    for wanted in positions:
        while len(wanted):
            while wanted[0] >= start + len(frame):
                start += len(frame)
                frame = next(frames)
            here = np.searchsorted(wanted, start + len(frame))
            yield frame[wanted[:here] - start]
            wanted = wanted[here:]
