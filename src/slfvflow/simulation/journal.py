"""A slice's journal: its outcomes, appended as they come, so that a broken run can go on.

The first frame says which campaign and model the journal belongs to.
"""

import json
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.models.processes.board import kind_of_warning
from slfvflow.results.records import Quote, Remarks
from slfvflow.simulation.frames import HEAD, Progress, framed, frames, write_progress
from slfvflow.simulation.outcome import Outcome
from slfvflow.support.files import require_format
from slfvflow.support.locks import lock

FORMAT = 2
PASS, FAIL, ERROR = range(3)
STATUSES = ("pass", "fail", "error")

WRITE_SECONDS = 1.0
_SYNC_SECONDS = 30.0


class Identity(NamedTuple):
    """A journal is reused only if all of this is the same."""

    fingerprint: str
    campaign: str
    outputs: int
    properties: int

    def record_type(self, version: int = FORMAT) -> np.dtype[np.void]:
        fields: list[Any] = [
            ("rank", "<u4"),
            ("status", "u1"),
            ("outputs", "<f8", (self.outputs,)),
            ("robustness", "<f8", (self.properties,)),
            ("holds", "?", (self.properties,)),
        ]
        return np.dtype(fields + [("failed_at", "<f8"), ("unfinished", "?")] * (version > 1))


class Entries(NamedTuple):
    records: NDArray[np.void]
    causes: dict[int, str]
    seconds: float
    remarks: Remarks


class Journal:
    """Open with `open_journal`. `done` holds the ranks that had an outcome by then."""

    def __init__(self, file: BinaryIO, identity: Identity, timeout: float | None) -> None:
        self._file, self._identity, self._timeout = file, identity, timeout
        entries, end = _scan(file, identity, timeout)
        file.truncate(end)
        self.done: set[int] = set(entries.records["rank"].tolist())
        self.progress = _advanced(Progress(), entries.records, entries.seconds)
        self.remarks = entries.remarks
        self._failed = self.progress.failed
        self._waiting: dict[int, Outcome] = {}
        self._written = self._synced = time.monotonic()
        if end == 0:
            header = json.dumps({"format": FORMAT, **identity._asdict()}).encode()
            self._append(HEAD + framed(header))
        self.write()

    def add(self, rank: int, outcome: Outcome) -> None:
        self._failed += not all(outcome.judgement.holds)
        self._waiting[rank] = outcome

    def start_clock(self) -> None:
        self._written = time.monotonic()

    def due(self, failures: int | None = None) -> bool:
        """Whether it is time to write, or this journal alone has that many failures."""
        return self._failed == failures or time.monotonic() - self._written >= WRITE_SECONDS

    def write(self) -> None:
        now, outcomes, self._waiting = time.monotonic(), self._waiting, {}
        if outcomes:
            records = np.array(list(map(_record, outcomes.items())), self._identity.record_type())
            causes = {rank: outcome.cause for rank, outcome in outcomes.items() if outcome.cause}
            remarks = remarks_on(list(outcomes.values()))
            self.append(Entries(records, causes, now - self._written, remarks))
        write_progress(self._file, self.progress)
        self._written = now
        if now - self._synced >= _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def append(self, entries: Entries) -> None:
        notes = {
            "seconds": entries.seconds,
            "timeout": self._timeout,
            "causes": entries.causes,
            "remarks": entries.remarks.model_dump(exclude_defaults=True),
        }
        self._append(framed(json.dumps(notes).encode() + b"\n" + entries.records.tobytes()))
        self.progress = _advanced(self.progress, entries.records, entries.seconds)
        self.remarks.add(entries.remarks)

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


def remarks_on(outcomes: list[Outcome]) -> Remarks:
    """Scenarios that the model did not finish may be tried again, so they are left out."""
    finished = [outcome for outcome in outcomes if not outcome.cause]
    premises = map(any, zip(*(outcome.judgement.premises for outcome in finished), strict=True))
    remarks = Remarks(premises=[number for number, held in enumerate(premises) if held])
    for text, count in Counter(text for outcome in finished for text in outcome.warnings).items():
        remarks.add(Remarks(warnings={kind_of_warning(text): Quote(text=text, scenarios=count)}))
    if faults := [outcome.load_fault for outcome in finished if outcome.load_fault]:
        remarks.load_faults = Quote(text=min(faults), scenarios=len(faults))
    return remarks


def _record(entry: tuple[int, Outcome]) -> tuple[Any, ...]:
    rank, (outputs, (robustness, holds, failed_at, _), _, cause, _) = entry
    status = FAIL if not all(holds) else ERROR if cause else PASS
    return rank, status, outputs, robustness, holds, failed_at, cause is not None


def _scan(file: BinaryIO, identity: Identity, timeout: float | None) -> tuple[Entries, int]:
    """The entries that still count, and where the last whole frame ends (0 if none is ours)."""
    parts, seconds, remarks, end = [np.empty(0, identity.record_type())], 0.0, Remarks(), 0
    causes: dict[int, str] = {}
    file.seek(len(HEAD))
    stream = frames(file)
    header = json.loads(next(stream, b"{}"))
    require_format(Path(file.name), version := header.pop("format", FORMAT), FORMAT)
    if header == identity._asdict():
        end = file.tell()
        for frame in stream:
            text, _, raw = frame.partition(b"\n")
            notes, records = json.loads(text), np.frombuffer(raw, identity.record_type(version))
            if version == 1:
                records = _upgraded(records, identity)
                notes["remarks"] = {"inherited": len(records)}
            # A failure of the model under another timeout says nothing about this one.
            parts.append(records[~records["unfinished"] | (notes["timeout"] == timeout)])
            causes |= {int(rank): cause for rank, cause in notes["causes"].items()}
            remarks.add(Remarks(**notes["remarks"]))
            seconds, end = seconds + notes["seconds"], file.tell()
    return Entries(_latest(np.concatenate(parts)), causes, seconds, remarks), end


def _upgraded(old: NDArray[np.void], identity: Identity) -> NDArray[np.void]:
    """Errors are left out, since a property may have been violated before the model failed."""
    old = old[old["status"] != ERROR]
    records = np.zeros(len(old), identity.record_type())
    records[list(old.dtype.names or ())], records["failed_at"] = old, np.nan
    return records


def _latest(records: NDArray[np.void]) -> NDArray[np.void]:
    """The last record of each scenario, in order of rank."""
    _, firsts = np.unique(records["rank"][::-1], return_index=True)
    return records[::-1][firsts]


def _advanced(progress: Progress, records: NDArray[np.void], seconds: float) -> Progress:
    passed, failed, errors = np.bincount(records["status"], minlength=len(STATUSES)).tolist()
    return Progress(
        progress.passed + passed,
        progress.failed + failed,
        progress.errors + errors,
        progress.seconds + seconds,
    )
