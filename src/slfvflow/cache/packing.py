"""The content of a compressed frame: a line of JSON, and then arrays in numpy's own format."""

import io
import json
from collections.abc import Iterator
from itertools import repeat
from types import SimpleNamespace
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from slfvflow.support.arrays import Floats


def pack(facts: object, *arrays: NDArray[Any]) -> bytes:
    content = io.BytesIO()
    content.write(json.dumps(facts).encode() + b"\n")
    for array in arrays:
        np.lib.format.write_array(content, array, allow_pickle=False)
    return zstandard.compress(content.getbuffer(), level=1)


def unpack(payload: bytes) -> tuple[Any, Iterator[NDArray[Any]]]:
    """An array is decompressed only when it is asked for."""
    reader = io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(payload))
    facts = json.loads(reader.readline())
    # numpy would take a buffered reader for a file on disk.
    return facts, map(np.lib.format.read_array, repeat(SimpleNamespace(read=reader.read)))


def narrowed(counts: NDArray[Any]) -> NDArray[Any]:
    """In the smallest type that holds them. None is negative."""
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def as_planes(rows: Floats) -> NDArray[np.uint8]:
    """Byte `b` of `rows[r, c]` goes to `[c, b, r]`, as like bytes compress well side by side."""
    bytewise = np.ascontiguousarray(rows, "<f8").view(np.uint8).reshape(*rows.shape, 8)
    return np.ascontiguousarray(bytewise.transpose(1, 2, 0))


def from_planes(planes: NDArray[np.uint8]) -> Floats:
    return np.ascontiguousarray(planes.transpose(2, 0, 1)).view("<f8")[..., 0]
