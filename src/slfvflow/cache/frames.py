"""Files of frames, which outlive a kill.

Each frame has a length and a checksum, so a torn last write is found and cut off. A journal also
has a progress block: a frame that is overwritten in place. docs/formats.md gives the layouts.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from slfvflow.support.files import require_format

_MAGIC = b"slfvflow journal\n"
_FRAME = struct.Struct("<II")
_PROGRESS = struct.Struct("<QQQd")
HEAD = _MAGIC.ljust(len(_MAGIC) + _FRAME.size + _PROGRESS.size, b"\0")
"""What comes before a journal's header."""


class Progress(NamedTuple):
    """Counts of distinct scenarios, and the seconds spent on them over all runs."""

    passed: int = 0
    failed: int = 0
    errors: int = 0
    seconds: float = 0.0

    @property
    def done(self) -> int:
        return self.passed + self.failed + self.errors

    @classmethod
    def total(cls, parts: Iterable["Progress"]) -> "Progress":
        return cls(*map(sum, zip(*parts, strict=True)))


def read_progress(path: Path) -> Progress:
    """A quick look, safe while the journal is being written."""
    try:
        with path.open("rb") as file:
            file.seek(len(_MAGIC))
            return Progress(*_PROGRESS.unpack(next(frames(file), b"")))
    except (FileNotFoundError, struct.error):
        return Progress()


def write_progress(file: BinaryIO, progress: Progress) -> None:
    os.pwrite(file.fileno(), framed(_PROGRESS.pack(*progress)), len(_MAGIC))


def frames(file: BinaryIO) -> Iterator[bytes]:
    size = os.fstat(file.fileno()).st_size
    while len(head := file.read(_FRAME.size)) == _FRAME.size:
        length, checksum = _FRAME.unpack(head)
        if not 0 < length <= size or zlib.crc32(payload := file.read(length)) != checksum:
            return
        yield payload


def framed(payload: bytes) -> bytes:
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def header_frame(version: int, header: dict[str, Any]) -> bytes:
    return framed(json.dumps({"format": version, **header}).encode())


def frames_after_header(
    file: BinaryIO, version: int, header: dict[str, Any]
) -> Iterator[bytes] | None:
    """None if the file has another header, or none."""
    found = json.loads(next(stream := frames(file), b"{}"))
    require_format(Path(file.name), found.pop("format", version), version)
    return stream if found == header else None


def append(file: BinaryIO, data: bytes) -> None:
    """To a file that is not buffered."""
    file.seek(0, os.SEEK_END)
    while data:
        data = data[file.write(data) :]
