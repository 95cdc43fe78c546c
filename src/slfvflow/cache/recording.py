"""A shard's recording: the samples of each distinct prefix once, appended as they come.

A *chunk* is what one block added. It names the scenarios that ended in it, and all of their
prefixes are in that chunk or in earlier ones.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from slfvflow.cache.folders import Partition
from slfvflow.cache.frames import append, framed, frames_after_header, header_frame
from slfvflow.cache.full_disk import delete_recordings
from slfvflow.cache.packing import as_planes, from_planes, narrowed, pack, unpack
from slfvflow.models.model import Start
from slfvflow.scenarios.trie import Prefixes
from slfvflow.support.arrays import Floats, Longs
from slfvflow.support.errors import is_full_disk

FORMAT = 1
_MAGIC = b"slfvflow recording\n"


class Chunk(NamedTuple):
    processor: str
    starts: dict[int, Start]
    """For each prefix of one step, the start that it followed."""
    warnings: list[tuple[int, str]]
    """Each with a prefix by whose end it had come."""
    ranks: Longs
    prefixes: Longs
    samples: Callable[[], Floats]
    """Gives, once, the samples of each prefix's last step: `[prefix, sample, output]`."""


class Recording:
    """Open with `open_recording`, while holding the shard's journal."""

    def __init__(
        self, file: BinaryIO, partition: Partition, shard: int, prefixes: Prefixes
    ) -> None:
        self._file, self._model_folder, self.prefixes = file, partition.model_folder, prefixes
        self.chunks = partial(read_chunks, partition, shard)
        self.ended = np.zeros(prefixes.scenarios, bool)
        """By rank, whether the scenario is recorded whole."""
        self.is_lost = False
        self._held = np.zeros(prefixes.total, bool)
        self._warnings: set[tuple[int, str]] = set()

        header, end = {"owner": partition.owner(shard)}, 0
        file.seek(len(_MAGIC))
        if (frames := frames_after_header(file, FORMAT, header)) is not None:
            end = file.tell()
            for frame in frames:
                self._note(_chunk_of(frame))
                end = file.tell()
        file.truncate(end)
        if end == 0:
            self._write(_MAGIC + header_frame(FORMAT, header))

    def add(self, chunk: Chunk) -> None:
        """Append what is new in `chunk`."""
        prefixes, rows = np.unique(chunk.prefixes, return_index=True)
        new = ~self._held[prefixes]
        prefixes, ranks = prefixes[new], np.sort(chunk.ranks[~self.ended[chunk.ranks]])
        warnings = [each for each in chunk.warnings if each not in self._warnings]
        if self.is_lost or not (len(prefixes) or len(ranks) or warnings):
            return
        samples = chunk.samples()[rows[new]]
        starts = [(at, *start) for at, start in chunk.starts.items() if not self._held[at]]
        facts = {"processor": chunk.processor, "starts": starts, "warnings": warnings}
        gaps = (narrowed(np.diff(numbers, prepend=0)) for numbers in (ranks, prefixes))
        planes = as_planes(samples.reshape(-1, samples.shape[2]))
        self._write(framed(pack(facts | {"shape": samples.shape}, *gaps, planes)))
        self._note(chunk)

    def _note(self, chunk: Chunk) -> None:
        self.ended[chunk.ranks] = True
        self._held[chunk.prefixes] = True
        self._warnings.update(chunk.warnings)

    def _write(self, data: bytes) -> None:
        """A full disk costs all the recordings, so that the study can go on."""
        try:
            append(self._file, data)
        except OSError as error:
            if not is_full_disk(error):
                raise
            delete_recordings(self._model_folder)
        if self._model_folder.full_disk.exists():
            self._file.truncate(0)
            self.is_lost = True


@contextmanager
def open_recording(partition: Partition, shard: int, prefixes: Prefixes) -> Iterator[Recording]:
    (path := partition.recording(shard)).touch()
    with path.open("r+b", buffering=0) as file:
        yield Recording(file, partition, shard, prefixes)
        os.fsync(file.fileno())


def read_chunks(partition: Partition, shard: int) -> Iterator[Chunk]:
    if (path := partition.recording(shard)).exists():
        with path.open("rb") as file:
            file.seek(len(_MAGIC))
            header = {"owner": partition.owner(shard)}
            yield from map(_chunk_of, frames_after_header(file, FORMAT, header) or ())


def _chunk_of(frame: bytes) -> Chunk:
    facts, arrays = unpack(frame)
    ranks, prefixes = (next(arrays).cumsum(dtype=np.int64) for _ in range(2))
    warnings: list[Any] = [tuple(each) for each in facts["warnings"]]
    return Chunk(
        facts["processor"],
        {at: Start(initial, tuple(said)) for at, initial, said in facts["starts"]},
        warnings,
        ranks,
        prefixes,
        lambda: from_planes(next(arrays)).reshape(facts["shape"]),
    )
