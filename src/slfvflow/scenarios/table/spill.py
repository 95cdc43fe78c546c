"""An external merge sort of data frames, in a set amount of memory.

polars sorts whatever is in memory. Its own spilling is not used, because that is set for the whole
process through the environment, and overshoots its budget.
"""

import io
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from slfvflow.support.arrays import Longs

FAN_IN = 64
"""The most runs merged at once. A merge holds up to one block of each beside its room."""
_BLOCKS_A_ROOM = 2 * FAN_IN


class _Spilled(NamedTuple):
    first_key: Any
    memory: int
    path: Path
    offset: int
    size: int

    def read(self) -> pl.DataFrame:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return pl.read_ipc(file.read(self.size))


@dataclass(frozen=True)
class Sorter:
    """Sorts by the column `key`, holding about `room` bytes of rows at a time."""

    folder: Path
    room: int
    key: str

    def sort(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Consume `frames` now. The result gives their rows in order, equal keys together."""
        runs = [self._write([self._sorted(load)]) for load in self._loads(frames)]
        while len(runs) > FAN_IN:
            count = min(FAN_IN, len(runs) - FAN_IN + 1)
            runs = [*runs[count:], self._write(self._merge(runs[:count]))]
        return self._merge(runs)

    def _loads(self, frames: Iterable[pl.DataFrame]) -> Iterator[list[pl.DataFrame]]:
        load, memory = [], 0
        for frame in frames:
            load.append(frame)
            memory += int(row_sizes(frame).sum())
            if memory >= self.room:
                yield load
                load, memory = [], 0
        if load:
            yield load

    def _sorted(self, load: list[pl.DataFrame]) -> pl.DataFrame:
        """Empties `load`, so that its memory is free for the sort."""
        frame = pl.concat(load, rechunk=True)
        load.clear()
        return frame.sort(self.key)

    def _write(self, frames: Iterable[pl.DataFrame]) -> list[_Spilled]:
        path = self.folder / uuid.uuid4().hex
        run = []
        with path.open("wb") as file:
            for frame in frames:
                for block in self.pieces(frame, self.room // _BLOCKS_A_ROOM):
                    data, memory = to_bytes(block, "lz4"), int(row_sizes(block).sum())
                    run.append(_Spilled(block[self.key][0], memory, path, file.tell(), len(data)))
                    file.write(data)
        return run

    def _merge(self, runs: list[list[_Spilled]]) -> Iterator[pl.DataFrame]:
        """Blocks are read in order of first key, so rows below the next such key are final."""
        blocks = sorted((block for run in runs for block in run), key=lambda block: block.first_key)
        load: list[pl.DataFrame] = []
        for start, stop in _segments(np.array([block.memory for block in blocks]), self.room):
            load += [block.read() for block in blocks[start:stop]]
            frame = self._sorted(load)
            final = len(frame)
            if stop < len(blocks):
                bound = pl.Series([blocks[stop].first_key], dtype=frame.schema[self.key])
                final = frame[self.key].search_sorted(bound, side="left").item()
            # A slice would keep all the strings of its frame alive. A round trip does not.
            load.append(pl.read_ipc(to_bytes(frame.slice(final), "uncompressed")))
            if final:
                yield frame.head(final)
            del frame
        for run in runs:
            run[0].path.unlink()

    def pieces(self, frame: pl.DataFrame, size: int) -> Iterator[pl.DataFrame]:
        """Cut a sorted frame into pieces of about `size` bytes, never between equal keys."""
        keys = frame[self.key]
        starts = [start for start, _ in _segments(row_sizes(frame), size)]
        cuts = keys.search_sorted(keys.gather(starts), side="left").unique(maintain_order=True)
        for start, stop in pairwise([*cuts, len(frame)]):
            yield frame.slice(start, stop - start)


def _segments(sizes: Longs, most: int) -> Iterable[tuple[int, int]]:
    """Consecutive ranges of `sizes` that add up to about `most` each."""
    ends = np.cumsum(sizes)
    starts = np.searchsorted(ends, np.arange(0, sizes.sum(), max(most, 1)), side="right")
    return pairwise([*np.unique(starts).tolist(), len(sizes)])


def row_sizes(frame: pl.DataFrame) -> Longs:
    """About how many bytes of memory each row takes."""
    sizes = np.full(len(frame), 8 * frame.width, np.int64)
    for column in frame.select(pl.col(pl.String, pl.Binary).cast(pl.Binary).bin.size()):
        sizes += column.to_numpy()
        sizes += 8
    return sizes


def to_bytes(frame: pl.DataFrame, compression: Literal["uncompressed", "lz4", "zstd"]) -> bytes:
    """Arrow IPC with plain strings, which hold nothing of the frame that this one is cut from."""
    buffer = io.BytesIO()
    frame.write_ipc(buffer, compression=compression, compat_level=pl.CompatLevel.oldest())
    return buffer.getvalue()
