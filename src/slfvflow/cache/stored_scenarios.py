"""A shard's scenarios, stored beside its journal so that its ranks keep their meaning."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from slfvflow.cache.folders import Partition
from slfvflow.cache.frames import framed, frames_after_header, header_frame
from slfvflow.cache.packing import narrowed, pack, unpack
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.files import Record, atomic_write

FORMAT = 1
_MAGIC = b"slfvflow scenarios\n"


class StoredInputs(Record):
    """What the codes and the columns in all the shards of a partition mean."""

    inputs: InputSpace
    outputs: list[str] = []
    """The columns of its samples and outcomes, if their order is not that of the model's folder."""


class Extent(NamedTuple):
    scenarios: int
    first: list[int]
    last: list[int]
    """The input codes of those two scenarios."""

    @classmethod
    def of(cls, suffixes: Suffixes) -> "Extent":
        count = len(suffixes.horizons)
        return cls(count, suffixes.scenario(0).tolist(), suffixes.scenario(count - 1).tolist())


def store_scenarios(partition: Partition, shard: int, suffixes: Suffixes) -> None:
    if read_extent(partition, shard):
        return
    horizons, offsets, starts, inputs = suffixes
    columns = map(narrowed, (horizons, np.diff(offsets), starts, inputs))
    head = _MAGIC + header_frame(FORMAT, {"owner": partition.owner(shard)})
    with atomic_write(partition.scenarios(shard)) as scratch:
        scratch.write_bytes(head + framed(pack(Extent.of(suffixes))) + framed(pack({}, *columns)))


def read_extent(partition: Partition, shard: int) -> Extent | None:
    """None if the file is missing or damaged."""
    payload = next(_frames(partition, shard), None)
    return Extent(*unpack(payload)[0]) if payload else None


def read_suffixes(partition: Partition, shard: int) -> Suffixes | None:
    if not (payload := next(islice(_frames(partition, shard), 1, None), None)):
        return None
    horizons, runs, starts, inputs = (a.astype(np.int32) for a in islice(unpack(payload)[1], 4))
    return Suffixes(horizons, np.append(0, runs.cumsum(dtype=np.int64)), starts, inputs)


def _frames(partition: Partition, shard: int) -> Iterator[bytes]:
    if (path := partition.scenarios(shard)).exists():
        with path.open("rb") as file:
            file.seek(len(_MAGIC))
            yield from frames_after_header(file, FORMAT, {"owner": partition.owner(shard)}) or ()
