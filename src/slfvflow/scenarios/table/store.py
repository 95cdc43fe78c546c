"""A sorted table on disk.

`blocks.bin` is a series of small, compressed Arrow files. Their rows are the named scenarios in
order of key and name, each with the rank of its key among the distinct keys. `index.npy` tells
which ranks each block holds, so a slice reads only its own blocks.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.scenarios.slice import Slice
from slfvflow.scenarios.table.keys import KeyFormat, changes
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.spill import row_sizes, to_bytes
from slfvflow.scenarios.table.titles import tidy
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, atomic_write

BLOCK_BYTES = 500_000
_BLOCKS_AT_ONCE = 100

_SCHEMA = pl.Schema({"key": pl.Binary, "name": pl.String, "place": pl.Int64, "rank": pl.Int64})
_INDEX = np.dtype([("offset", "<i8"), ("size", "<i8"), ("first", "<i8"), ("last", "<i8")])


class _Summary(Record):
    count: int
    names: int
    population: int
    horizon: int
    keys: KeyFormat
    loses_values: bool = False
    unused_units: list[str] = []


class _TableInputs(Record):
    names: tuple[str, ...]
    values: tuple[tuple[Value, ...], ...]
    parameters: tuple[str, ...] = ()
    units: dict[str, str] = {}
    steady: tuple[str, ...] = ()
    resting: dict[str, Value] = {}
    definitions: dict[str, str] = {}


class SortedTable:
    """The scenarios of a table. Names with equal steps are one scenario."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        summary = _Summary.read(folder / "table.json")
        self._keys = summary.keys
        self.count = summary.count
        self.horizon = summary.horizon
        self.names = summary.names
        """The number of named scenarios that were kept."""
        self.population = summary.population
        """The number of named scenarios before sampling."""
        self.loses_values = summary.loses_values
        """Whether a value between two steps is in force at the start of neither."""
        self.unused_units = summary.unused_units
        """Those that the lines above a header name, and that were given to no input."""
        try:
            self._index = np.load(folder / "index.npy")
        except (OSError, ValueError, EOFError):
            raise self._damaged() from None

    @cached_property
    def inputs(self) -> InputSpace:
        stored = _TableInputs.read(self._folder / "inputs.json")
        return InputSpace(
            stored.names,
            stored.values,
            stored.parameters,
            units=stored.units,
            steady=stored.steady,
            resting=stored.resting,
            definitions=stored.definitions,
        )

    def slice(self, start: int, stop: int) -> Slice:
        if not 0 <= start <= stop <= self.count:
            raise IndexError(f"ranks {start} to {stop} are not among {self.count} scenarios")
        blocks = np.flatnonzero((self._index["last"] >= start) & (self._index["first"] < stop))
        rows = pl.concat([_SCHEMA.to_frame(), *map(self._read, blocks.tolist())])
        scenarios = (
            rows.filter(pl.col("rank").is_between(start, stop, closed="left"))
            .set_sorted("rank")
            .group_by("rank", maintain_order=True)
            .agg(pl.col("key").first(), pl.col("name"), pl.col("place").min())
        )
        suffixes = self._keys.suffixes(scenarios["key"])
        given = scenarios["place"].to_numpy(writable=True)
        return Slice(self.inputs, suffixes, scenarios["name"], given)

    def find(self, label: str) -> Ints:
        for block in range(len(self._index)):
            if (row := self._read(block, ["name"])["name"].index_of(tidy(label))) is not None:
                return self._keys.suffixes(self._read(block)["key"].slice(row, 1)).scenario(0)
        among = "the sample of the table" if self.names < self.population else "the table"
        raise UserError(f"{among} has no scenario called {shown(label)}")

    def steps_of(self, labels: Sequence[int | str]) -> Ints:
        wanted = pl.DataFrame({"name": labels})
        blocks = (self._read(block, ["key", "name", "rank"]) for block in range(len(self._index)))
        found = pl.concat(
            pl.concat(batch).join(wanted, "name", "semi") for batch in _batches(blocks)
        )
        keys = found.unique("rank").sort("rank")["key"]
        rows = wanted.join(found, "name", maintain_order="left")["rank"].rank("dense") - 1
        return self._keys.suffixes(keys).table(self.horizon)[rows.to_numpy()]

    def _read(self, block: int, columns: list[str] | None = None) -> pl.DataFrame:
        try:
            with (self._folder / "blocks.bin").open("rb") as file:
                file.seek(self._index["offset"][block])
                return pl.read_ipc(file.read(self._index["size"][block]), columns=columns)
        except (OSError, pl.exceptions.PolarsError):
            raise self._damaged() from None

    def _damaged(self) -> UserError:
        return UserError(f"{self._folder}: is damaged; delete it and run again")


def write_store(
    folder: Path,
    rows: Iterable[pl.DataFrame],
    inputs: InputSpace,
    keys: KeyFormat,
    population: int,
    loses_values: bool,
    unused_units: list[str],
) -> None:
    """Store `rows`, which have the columns key, name and place, and come in order."""
    index = []
    names = horizon = 0
    with atomic_write(folder / "blocks.bin") as path, path.open("wb") as file:
        for block in _ranked(_blocks(rows)):
            data = to_bytes(block, "zstd")
            index.append((file.tell(), len(data), block["rank"][0], block["rank"][-1]))
            file.write(data)
            names += len(block)
            horizon = max(horizon, int(keys.horizons(block["key"]).max()))
    with atomic_write(folder / "index.npy") as path, path.open("wb") as file:
        np.save(file, np.array(index, _INDEX))
    stored = _TableInputs(
        names=inputs.names,
        values=inputs.values,
        parameters=inputs.parameters,
        units=inputs.units,
        steady=inputs.steady,
        resting=inputs.resting,
        definitions=inputs.definitions,
    )
    stored.write(folder / "inputs.json")
    count = index[-1][-1] + 1 if index else 0
    summary = _Summary(
        count=count,
        names=names,
        population=population,
        horizon=horizon,
        keys=keys,
        loses_values=loses_values,
        unused_units=unused_units,
    )
    summary.write(folder / "table.json")


def _batches(blocks: Iterator[pl.DataFrame]) -> Iterator[list[pl.DataFrame]]:
    return iter(lambda: list(islice(blocks, _BLOCKS_AT_ONCE)), [])


def _blocks(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, cut at places that do not depend on how they were cut before."""
    held: list[pl.DataFrame] = []
    total = number = 0
    for frame in filter(len, frames):
        ends = total + np.cumsum(row_sizes(frame))
        numbers = ends // BLOCK_BYTES
        starts = np.flatnonzero(changes(numbers)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(frame)], strict=True):
            if numbers[start] != number and held:
                yield pl.concat(held, rechunk=True)
                held = []
            number = numbers[start]
            held.append(frame.slice(start, stop - start))
        total = ends[-1]
    if held:
        yield pl.concat(held, rechunk=True)


def _ranked(blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    key, rank = None, -1
    for block in blocks:
        first = rank + (block["key"][0] != key)
        ranks = block["key"].rle_id().cast(pl.Int64) + first
        key, rank = block["key"][-1], ranks[-1]
        yield block.with_columns(rank=ranks)
