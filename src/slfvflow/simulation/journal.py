"""A slice's journal: its outcomes, appended as they come, so that a broken run can go on.

The first frame says which campaign and model the journal belongs to.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from slfvflow.simulation.frames import HEAD, Progress, framed, frames, write_progress
from slfvflow.simulation.outcome import STATUSES, Layout, Note, Outcomes
from slfvflow.support.files import require_format
from slfvflow.support.locks import lock

FORMAT = 3
_SYNC_SECONDS = 30.0


class Identity(NamedTuple):
    """A journal is reused only if all of this is the same."""

    fingerprint: str
    campaign: str
    layout: Layout

    def header(self) -> dict[str, Any]:
        return {"fingerprint": self.fingerprint, "campaign": self.campaign, **self.layout._asdict()}


class Entries(NamedTuple):
    outcomes: Outcomes
    """The latest for each scenario, in order of rank."""
    seconds: float


class Journal:
    """Open with `open_journal`. `earlier` has the outcomes that it held by then."""

    def __init__(self, file: BinaryIO, identity: Identity, timeout: float | None) -> None:
        self._file, self._timeout = file, timeout
        (self.earlier, seconds), end = _scan(file, identity, timeout)
        file.truncate(end)
        self.progress = _advanced(Progress(), self.earlier, seconds)
        self._written = self._synced = time.monotonic()
        if end == 0:
            self._write(HEAD + framed(json.dumps({"format": FORMAT, **identity.header()}).encode()))
        write_progress(file, self.progress)

    def start_clock(self, seconds_so_far: float = 0.0) -> None:
        self._written = time.monotonic() - seconds_so_far

    def append(self, outcomes: Outcomes, seconds: float | None = None) -> None:
        """By default they took the time since the last were appended."""
        now = time.monotonic()
        seconds, self._written = now - self._written if seconds is None else seconds, now
        facts = {"seconds": seconds, "timeout": self._timeout, "notes": outcomes.notes}
        self._write(framed(json.dumps(facts).encode() + b"\n" + outcomes.records.tobytes()))
        self.progress = _advanced(self.progress, outcomes, seconds)
        write_progress(self._file, self.progress)
        if now - self._synced >= _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def _write(self, data: bytes) -> None:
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


def _scan(file: BinaryIO, identity: Identity, timeout: float | None) -> tuple[Entries, int]:
    """The entries that still count, and where the last whole frame ends (0 if none is ours)."""
    parts, seconds, end = [], 0.0, 0
    file.seek(len(HEAD))
    stream = frames(file)
    header = json.loads(next(stream, b"{}"))
    require_format(Path(file.name), header.pop("format", FORMAT), FORMAT)
    if header == identity.header():
        end = file.tell()
        for frame in stream:
            line = frame.index(b"\n")
            facts = json.loads(frame[:line])
            notes = [Note(tuple(warnings), *rest) for warnings, *rest in facts["notes"]]
            part = Outcomes(np.frombuffer(frame, identity.layout.fields, offset=line + 1), notes)
            # A failure of the model under another timeout says nothing about this one.
            parts.append(
                part
                if facts["timeout"] == timeout
                else part.take(np.flatnonzero(~part.records["unfinished"]))
            )
            seconds, end = seconds + facts["seconds"], file.tell()
    return Entries(latest(Outcomes.joined(identity.layout, parts)), seconds), end


def latest(outcomes: Outcomes) -> Outcomes:
    """The last record of each scenario, in order of rank."""
    ranks = outcomes.records["rank"].astype(np.intp)
    rows = np.full(ranks.max(initial=-1) + 1, -1)
    np.maximum.at(rows, ranks, np.arange(len(ranks)))
    return outcomes.take(rows[rows >= 0])


def _advanced(progress: Progress, outcomes: Outcomes, seconds: float) -> Progress:
    statuses = outcomes.records["status"]
    passed, failed, errors = np.bincount(statuses, minlength=len(STATUSES)).tolist()
    return Progress(
        progress.passed + passed,
        progress.failed + failed,
        progress.errors + errors,
        progress.seconds + seconds,
    )
