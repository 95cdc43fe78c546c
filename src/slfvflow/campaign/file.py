"""Campaign files: one checksummed zstd frame, written as a stream.

docs/formats.md gives the layout.
"""

import io
import json
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from slfvflow.campaign.commands import Block, Command
from slfvflow.campaign.packing import pack, unpack
from slfvflow.campaign.tally import Tally
from slfvflow.scenarios.inputs import Value
from slfvflow.scenarios.slice import Labels, Slice, named_labels
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError
from slfvflow.support.files import atomic_write, require_format

FORMAT = 1
_MAGIC = b"slfvflow campaign\n"
_COLUMN = struct.Struct("<QB")
_HEAD_COLUMNS = 3
_FEW_VALUES = 64
# The columns have skewed values but few long repeats, so zstd need not search hard for them.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(
    1, min_match=7, hash_log=8, write_checksum=True
)


class DamagedCampaignError(UserError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path}: not a usable campaign: {cause}")


def write_campaign(path: Path, scenarios: Slice, blocks: Iterable[Block]) -> Tally:
    tally = Tally()
    compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION)
    with atomic_write(path) as scratch, compressor.stream_writer(scratch.open("wb")) as stream:
        stream.write(_MAGIC)
        for column in _head(scenarios):
            _write_column(stream, column)
        for block in blocks:
            for column in pack(block):
                _write_column(stream, column)
            tally = tally.plus(block)
        _write_column(stream, np.empty(0, np.uint8))
    return tally


class Campaign:
    """A campaign file whose checksum has been verified. It takes a few bytes a scenario to hold."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with _refusing_damage(path):
            self._content = _decompressed(path)
            header, self.labels = _read_head(path, io.BytesIO(self._content))
            self.count: int = header["scenarios"]
            self.input_names: list[str] = header["inputs"]
            self.input_values: dict[int, tuple[Value, ...]] = {
                int(code): tuple(values) for code, values in header["values"].items()
            }

    def blocks(self) -> Iterator[Block]:
        stream = io.BytesIO(self._content)
        stream.seek(len(_MAGIC))
        with _refusing_damage(self.path):
            for _ in range(_HEAD_COLUMNS):
                _read_column(stream)
            while len(triples := _read_column(stream)):
                yield unpack(triples, *(_read_column(stream).astype(np.int32) for _ in range(5)))

    def commands(self) -> Iterator[Command]:
        for block in self.blocks():
            yield from block.commands()


def read_labels(path: Path) -> Labels:
    """From the start of a campaign that is known to be whole."""
    with _refusing_damage(path), zstandard.open(path, "rb") as stream:
        return _read_head(path, stream)[1]


def have_same_heads(one: Path, other: Path) -> bool:
    """Whether two campaigns have the same labels, and mean the same values by their input codes."""
    return _head_as_written(one) == _head_as_written(other)


def _head_as_written(path: Path) -> list[bytes]:
    with _refusing_damage(path), zstandard.open(path, "rb") as stream:
        return [
            stream.read(len(_MAGIC)),
            *(_read_column(stream).tobytes() for _ in range(_HEAD_COLUMNS)),
        ]


def _decompressed(path: Path) -> bytes:
    decompressor = zstandard.ZstdDecompressor().decompressobj()
    content = decompressor.decompress(path.read_bytes())
    if not decompressor.eof:
        raise DamagedCampaignError(path, "the file is cut short")
    if decompressor.unused_data:
        raise DamagedCampaignError(path, "there are bytes after its end")
    return content


def _read_head(path: Path, stream: IO[bytes]) -> tuple[dict[str, Any], Labels]:
    if stream.read(len(_MAGIC)) != _MAGIC:
        raise DamagedCampaignError(path, "it is some other kind of zstd file")
    header = json.loads(_read_column(stream).astype(np.uint8).tobytes())
    require_format(path, header["format"], FORMAT)
    return header, _labels(header, _read_column(stream), _read_column(stream))


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DamagedCampaignError(path, str(error.strerror)) from None
    except (zstandard.ZstdError, struct.error, ValueError, LookupError) as error:
        raise DamagedCampaignError(path, f"the file is damaged ({error})") from None


def _head(scenarios: Slice) -> list[NDArray[Any]]:
    """Three columns: the header, and the labels as numbers and as text."""
    used = np.full(len(scenarios.inputs.values), len(scenarios.inputs.values) <= _FEW_VALUES)
    if not used.all():
        used[scenarios.suffixes.run_inputs] = True
    header: dict[str, Any] = {
        "format": FORMAT,
        "scenarios": len(scenarios),
        "inputs": scenarios.inputs.names,
        "values": {code: scenarios.inputs.values[code] for code in np.flatnonzero(used).tolist()},
    }
    gaps, names = np.empty(0, np.int64), b""
    if not isinstance(labels := scenarios.labels, range | np.ndarray):
        names = json.dumps(labels.to_list(), separators=(",", ":")).encode()
    else:
        header["first"] = int(labels[0])
        gaps = gaps if isinstance(labels, range) else np.diff(labels)
    text = json.dumps(header).encode()
    return [np.frombuffer(text, np.uint8), gaps, np.frombuffer(names, np.uint8)]


def _labels(header: dict[str, Any], gaps: Longs, names: Longs) -> Labels:
    if len(names):
        return named_labels(json.loads(names.astype(np.uint8).tobytes()))
    if len(gaps):
        return np.cumsum(np.append(header["first"], gaps))
    return range(header["first"], header["first"] + header["scenarios"])


def _write_column(stream: zstandard.ZstdCompressionWriter, column: NDArray[Any]) -> None:
    """Lowest bytes first, each plane in a zstd block of its own so it gets its own code table."""
    width = ceil_div(int(column.max(initial=0)).bit_length(), 8)
    stream.write(_COLUMN.pack(len(column), width))
    for plane in range(width):
        stream.write((column >> 8 * plane if plane else column).astype(np.uint8).data)
        stream.flush(zstandard.FLUSH_BLOCK)


def _read_column(stream: IO[bytes]) -> Longs:
    count, width = _COLUMN.unpack(stream.read(_COLUMN.size))
    planes = np.frombuffer(stream.read(count * width), np.uint8).reshape(width, count)
    column = np.zeros(count, np.int64)
    for n, plane in enumerate(planes):
        column |= plane.astype(np.int64) << 8 * n
    return column
