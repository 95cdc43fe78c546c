"""A slice's journal: its outcomes, appended as they come, so that a broken run can go on.

The file is a line of text, a progress block that is overwritten in place, and then frames. Each
frame has a length and a checksum, so a torn last write is found and cut off. The first frame says
which campaign and model the journal belongs to. docs/results.md gives the layout.
"""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.support.arrays import Bools, Floats
from slfvflow.support.files import require_format
from slfvflow.support.locks import lock

FORMAT = 1
PASS, FAIL, ERROR = range(3)
STATUSES = ("pass", "fail", "error")

WRITE_SECONDS = 1.0
_SYNC_SECONDS = 30.0
_MAGIC = b"slfvflow journal\n"
_FRAME = struct.Struct("<II")
_PROGRESS = struct.Struct("<QQQd")
_FIRST_FRAME = len(_MAGIC) + _FRAME.size + _PROGRESS.size


class Identity(NamedTuple):
    """A journal is reused only if all of this is the same."""

    fingerprint: str
    campaign: str
    outputs: int
    properties: int

    def record_type(self) -> np.dtype[np.void]:
        return np.dtype(
            [
                ("rank", "<u4"),
                ("status", "u1"),
                ("outputs", "<f8", (self.outputs,)),
                ("robustness", "<f8", (self.properties,)),
                ("holds", "?", (self.properties,)),
            ]
        )


class Progress(NamedTuple):
    """Counts of distinct scenarios, and the seconds spent on them over all runs."""

    passed: int = 0
    failed: int = 0
    errors: int = 0
    seconds: float = 0.0

    @property
    def done(self) -> int:
        return self.passed + self.failed + self.errors


class Entries(NamedTuple):
    records: NDArray[np.void]
    causes: dict[int, str]
    seconds: float


class Journal:
    """Open with `open_journal`. `done` holds the ranks that had an outcome by then."""

    def __init__(self, file: BinaryIO, identity: Identity, timeout: float | None) -> None:
        self._file, self._identity, self._timeout = file, identity, timeout
        entries, end = _scan(file, identity, timeout)
        file.truncate(end)
        self.done: set[int] = set(entries.records["rank"].tolist())
        self.progress = _advanced(Progress(), entries.records, entries.seconds)
        self._failed = self.progress.failed
        self._rows: list[tuple[Any, ...]] = []
        self._causes: dict[int, str] = {}
        self._written = self._synced = time.monotonic()
        if end == 0:
            header = json.dumps({"format": FORMAT, **identity._asdict()}).encode()
            self._append(_MAGIC.ljust(_FIRST_FRAME, b"\0") + _framed(header))
        self.write()

    def add(self, rank: int, outputs: Floats, robustness: Floats, holds: Bools) -> None:
        status = PASS if all(holds.tolist()) else FAIL
        self._failed += status == FAIL
        self._rows.append((rank, status, outputs.copy(), robustness, holds))

    def add_error(self, rank: int, cause: str) -> None:
        self._rows.append((rank, ERROR, np.nan, np.nan, False))
        self._causes[rank] = cause

    def start_clock(self) -> None:
        self._written = time.monotonic()

    def due(self, failures: int | None = None) -> bool:
        """Whether it is time to write, or this journal alone has that many failures."""
        return self._failed == failures or time.monotonic() - self._written >= WRITE_SECONDS

    def write(self) -> None:
        now, rows, causes = time.monotonic(), self._rows, self._causes
        self._rows, self._causes = [], {}
        if rows:
            records, seconds = np.array(rows, self._identity.record_type()), now - self._written
            notes = {"seconds": seconds, "timeout": self._timeout, "causes": causes}
            self._append(_framed(json.dumps(notes).encode() + b"\n" + records.tobytes()))
            self.progress = _advanced(self.progress, records, seconds)
        os.pwrite(self._file.fileno(), _framed(_PROGRESS.pack(*self.progress)), len(_MAGIC))
        self._written = now
        if now - self._synced >= _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def _append(self, data: bytes) -> None:
        self._file.seek(0, os.SEEK_END)
        while data:
            data = data[self._file.write(data) :]


@contextmanager
def open_journal(path: Path, identity: Identity, timeout: float | None) -> Iterator[Journal]:
    """Waits for any other writer, such as a cluster job left over from a dead run."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    with path.open("r+b", buffering=0) as file:
        lock(file, wait=True)
        yield Journal(file, identity, timeout)
        os.fsync(file.fileno())


def read_entries(path: Path, identity: Identity, timeout: float | None) -> Entries:
    with path.open("rb") as file:
        return _scan(file, identity, timeout)[0]


def read_progress(path: Path) -> Progress:
    """A quick look, safe while the journal is being written."""
    try:
        with path.open("rb") as file:
            file.seek(len(_MAGIC))
            return Progress(*_PROGRESS.unpack(next(_frames(file), b"")))
    except (FileNotFoundError, struct.error):
        return Progress()


def _scan(file: BinaryIO, identity: Identity, timeout: float | None) -> tuple[Entries, int]:
    """The entries that still count, and where the last whole frame ends (0 if none is ours)."""
    parts, seconds, end = [np.empty(0, identity.record_type())], 0.0, 0
    causes: dict[int, str] = {}
    file.seek(_FIRST_FRAME)
    frames = _frames(file)
    if header := json.loads(next(frames, b"{}")):
        require_format(Path(file.name), header.pop("format"), FORMAT)
    if header == identity._asdict():
        end = file.tell()
        for frame in frames:
            text, _, raw = frame.partition(b"\n")
            notes, records = json.loads(text), np.frombuffer(raw, identity.record_type())
            # An error under another timeout says nothing about this one, so it is tried again.
            parts.append(records[(records["status"] != ERROR) | (notes["timeout"] == timeout)])
            causes |= {int(rank): cause for rank, cause in notes["causes"].items()}
            seconds, end = seconds + notes["seconds"], file.tell()
    return Entries(_latest(np.concatenate(parts)), causes, seconds), end


def _latest(records: NDArray[np.void]) -> NDArray[np.void]:
    """The last record of each scenario, in order of rank."""
    _, firsts = np.unique(records["rank"][::-1], return_index=True)
    return records[::-1][firsts]


def _frames(file: BinaryIO) -> Iterator[bytes]:
    size = os.fstat(file.fileno()).st_size
    while len(head := file.read(_FRAME.size)) == _FRAME.size:
        length, checksum = _FRAME.unpack(head)
        if not 0 < length <= size or zlib.crc32(payload := file.read(length)) != checksum:
            return
        yield payload


def _framed(payload: bytes) -> bytes:
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def _advanced(progress: Progress, records: NDArray[np.void], seconds: float) -> Progress:
    passed, failed, errors = np.bincount(records["status"], minlength=len(STATUSES)).tolist()
    return Progress(
        progress.passed + passed,
        progress.failed + failed,
        progress.errors + errors,
        progress.seconds + seconds,
    )
