"""A shard's journal: its outcomes, appended as they come, so that a broken run can go on.

The first frame says which model, shard and properties the journal belongs to.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from slfvflow.cache.frames import (
    HEAD,
    Progress,
    append,
    framed,
    frames_after_header,
    header_frame,
    read_progress,
    write_progress,
)
from slfvflow.simulation.outcome import STATUSES, Note, Outcomes, RecordLayout
from slfvflow.support import work_clock
from slfvflow.support.locks import lock

FORMAT = 3
_SYNC_SECONDS = 30.0


class JournalHeader(NamedTuple):
    """A journal is reused only if all of this is the same."""

    owner: str
    layout: RecordLayout

    def as_json(self) -> dict[str, Any]:
        return {"owner": self.owner, **self.layout._asdict()}


class Entries(NamedTuple):
    outcomes: Outcomes
    """The latest for each scenario, in order of rank."""
    seconds: float


class Journal:
    """Open with `open_journal`. `earlier` has the outcomes in it that need no second try."""

    def __init__(self, file: BinaryIO, header: JournalHeader, timeout: float | None) -> None:
        self._file, self._timeout = file, timeout
        (earlier, seconds), end = _scan(file, header, timeout)
        self.earlier = earlier.without_killed()
        file.truncate(end)
        self.progress = _advanced(Progress(), self.earlier, seconds)
        self._written = self._synced = work_clock.now()
        if end == 0:
            append(file, HEAD + header_frame(FORMAT, header.as_json()))
        write_progress(file, self.progress)

    def start_clock(self, seconds_so_far: float = 0.0) -> None:
        self._written = work_clock.now() - seconds_so_far

    def append(self, outcomes: Outcomes, seconds: float | None = None) -> None:
        """By default they took the time since the last were appended."""
        now = work_clock.now()
        if seconds is None:
            seconds = now - self._written
        self._written = now
        append(
            self._file, _frame(seconds, self._timeout, outcomes.notes, outcomes.records.tobytes())
        )
        self.progress = _advanced(self.progress, outcomes, seconds)
        write_progress(self._file, self.progress)
        if now - self._synced >= _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now


@contextmanager
def open_journal(path: Path, header: JournalHeader, timeout: float | None) -> Iterator[Journal]:
    """Waits for any other writer, such as a cluster job left over from a dead run."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    with path.open("r+b", buffering=0) as file:
        lock(file, wait=True)
        yield Journal(file, header, timeout)
        os.fsync(file.fileno())


def add_seconds(path: Path, seconds: float) -> None:
    """Time that was spent on a shard after its last outcome."""
    with path.open("r+b", buffering=0) as file:
        lock(file, wait=True)
        append(file, _frame(seconds, None, [], b""))
        progress = read_progress(path)
        write_progress(file, progress._replace(seconds=progress.seconds + seconds))


def _frame(seconds: float, timeout: float | None, notes: Sequence[Note], records: bytes) -> bytes:
    facts = {"seconds": seconds, "timeout": timeout, "notes": notes}
    return framed(json.dumps(facts).encode() + b"\n" + records)


def read_entries(path: Path, header: JournalHeader, timeout: float | None) -> Entries:
    if not path.exists():
        return Entries(Outcomes.joined(header.layout, []), 0.0)
    with path.open("rb") as file:
        return _scan(file, header, timeout)[0]


def _scan(file: BinaryIO, header: JournalHeader, timeout: float | None) -> tuple[Entries, int]:
    """The entries that still count, and where the last whole frame ends (0 if none is ours)."""
    parts, seconds, end = [], 0.0, 0
    file.seek(len(HEAD))
    if (stream := frames_after_header(file, FORMAT, header.as_json())) is not None:
        end = file.tell()
        for frame in stream:
            line = frame.index(b"\n")
            facts = json.loads(frame[:line])
            notes = [Note(tuple(warnings), *rest) for warnings, *rest in facts["notes"]]
            part = Outcomes(np.frombuffer(frame, header.layout.fields, offset=line + 1), notes)
            # A failure of the model under another timeout says nothing about this one.
            parts.append(
                part
                if facts["timeout"] == timeout
                else part.take(np.flatnonzero(~part.records["unfinished"]))
            )
            seconds, end = seconds + facts["seconds"], file.tell()
    return Entries(latest(Outcomes.joined(header.layout, parts)), seconds), end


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
