"""Open a file through whatever compression its first bytes show."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

import zstandard

from slfvflow.support.errors import UserError

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstandard.ZstdError)
_WORKBOOK = "is a spreadsheet of a kind that is not read; save it as .xlsx or CSV"
_ZSTANDARD = re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedReader]:
    """The plain bytes of `path`. Damage that shows while they are read becomes a UserError."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            plain = stack.enter_context(_decompress(file, path))
            yield file if plain is file else io.BufferedReader(cast(Any, plain))
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"is damaged or cut short: {error}"
            raise UserError(f"{path}: {cause}") from None


def _decompress(file: io.BufferedReader, path: Path) -> IO[bytes] | io.IOBase:
    head = file.peek(8)
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh[1-9]", head):
        return bz2.BZ2File(file)
    if head.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if _ZSTANDARD.match(head):
        return _ZstandardFile(file)
    if head.startswith(b"PK\x03\x04"):
        return _only_member(zipfile.ZipFile(file), path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path}: {_WORKBOOK}")
    return file


def _only_member(archive: zipfile.ZipFile, path: Path) -> IO[bytes]:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if {"xl/workbook.bin", "content.xml"} & set(names):
        raise UserError(f"{path}: {_WORKBOOK}")
    if len(names) != 1:
        raise UserError(
            f"{path}: holds {len(names)} files, not one; unpack it and name them with a glob"
        )
    try:
        return archive.open(names[0])
    except RuntimeError:
        raise UserError(f"{path}: is encrypted, or packed in a rare way; unpack it") from None


class _ZstandardFile(io.RawIOBase):
    """Unlike the library's own reader, this one notices a file that ends within a frame."""

    _BITE = 2048  # small, because all that it expands to is held at once

    def __init__(self, file: IO[bytes]) -> None:
        self._pieces = filter(None, self._expand(file))
        self._piece = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._piece or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(piece))
        buffer[:size], self._piece = piece[:size], piece[size:]
        return size

    def _expand(self, file: IO[bytes]) -> Iterator[bytes]:
        decompressor = zstandard.ZstdDecompressor()
        frame = decompressor.decompressobj()
        while packed := frame.unused_data or file.read(self._BITE):
            if frame.eof:
                frame = decompressor.decompressobj()
            yield frame.decompress(packed)
        if not frame.eof:
            raise EOFError("it ends within a frame")
