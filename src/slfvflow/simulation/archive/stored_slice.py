"""A slice's scenarios, stored beside its journal so that its ranks keep their meaning."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import Suffixes
from slfvflow.simulation.archive.folders import Slicing
from slfvflow.simulation.archive.frames import framed, frames_after_header, header_frame
from slfvflow.simulation.archive.packing import narrowed, pack, unpack
from slfvflow.support.files import Record, atomic_write

FORMAT = 1
_MAGIC = b"slfvflow scenarios\n"


class StoredInputs(Record):
    """What the codes in all the slices of a slicing mean."""

    inputs: InputSpace


class Bounds(NamedTuple):
    scenarios: int
    first: list[int]
    last: list[int]
    """The input codes of those two scenarios."""

    @classmethod
    def of(cls, suffixes: Suffixes) -> "Bounds":
        count = len(suffixes.horizons)
        return cls(count, suffixes.scenario(0).tolist(), suffixes.scenario(count - 1).tolist())


def store_slice(slicing: Slicing, number: int, suffixes: Suffixes) -> None:
    if read_bounds(slicing, number):
        return
    horizons, offsets, starts, inputs = suffixes
    columns = map(narrowed, (horizons, np.diff(offsets), starts, inputs))
    head = _MAGIC + header_frame(FORMAT, {"owner": slicing.owner(number)})
    with atomic_write(slicing.scenarios(number)) as scratch:
        scratch.write_bytes(head + framed(pack(Bounds.of(suffixes))) + framed(pack({}, *columns)))


def read_bounds(slicing: Slicing, number: int) -> Bounds | None:
    """None if the file is missing or damaged."""
    payload = next(_frames(slicing, number), None)
    return Bounds(*unpack(payload)[0]) if payload else None


def read_suffixes(slicing: Slicing, number: int) -> Suffixes | None:
    if not (payload := next(islice(_frames(slicing, number), 1, None), None)):
        return None
    horizons, runs, starts, inputs = (a.astype(np.int32) for a in islice(unpack(payload)[1], 4))
    return Suffixes(horizons, np.append(0, runs.cumsum(dtype=np.int64)), starts, inputs)


def _frames(slicing: Slicing, number: int) -> Iterator[bytes]:
    if (path := slicing.scenarios(number)).exists():
        with path.open("rb") as file:
            file.seek(len(_MAGIC))
            yield from frames_after_header(file, FORMAT, {"owner": slicing.owner(number)}) or ()
