"""What became of scenarios: of one, and of many at once as records."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import FreshRun
from slfvflow.models.processes.shared_buffer import MOST_WARNINGS, kind_of_warning
from slfvflow.properties.monitor import Judgement, Monitor
from slfvflow.results.records import Quote, Remarks
from slfvflow.support.arrays import Bools, Longs

PASS, FAIL, ERROR = range(3)
STATUSES = ("pass", "fail", "error")


class Outcome(NamedTuple):
    outputs: list[float]
    """At the last sample; NaN if the model did not get there."""
    judgement: Judgement
    warnings: tuple[str, ...] = ()
    cause: str | None = None
    """Why the model did not finish."""
    load_fault: str | None = None
    """How the model failed after a LOAD, though it does not from a fresh start."""


def outcome_of(monitor: Monitor, run: FreshRun) -> Outcome:
    """Of a scenario that the model did not finish, only the certain violations count."""
    if run.initial is None:
        return unstarted(monitor, run.cause)
    is_whole = not run.cause
    judgement = monitor.judge_from_start(run.codes, run.samples, is_whole, run.initial)
    if is_whole:
        return Outcome(run.samples[-1].tolist(), judgement, with_warnings((), run.warnings))
    margins = zip(judgement.robustness, judgement.holds, strict=True)
    judgement = judgement._replace(robustness=[math.nan if held else r for r, held in margins])
    return Outcome([math.nan] * run.samples.shape[1], judgement, cause=run.cause)


def unstarted(monitor: Monitor, cause: str | None) -> Outcome:
    count, premises = len(monitor.names), [False] * len(monitor.premises)
    judgement = Judgement([math.nan] * count, [True] * count, math.nan, premises)
    return Outcome([math.nan] * monitor.width, judgement, cause=cause)


def with_warnings(earlier: tuple[str, ...], more: Iterable[str]) -> tuple[str, ...]:
    """A scenario keeps the first warning of each of the first few kinds."""
    kinds: dict[str, str] = {}
    for text in (*earlier, *more):
        kinds.setdefault(kind_of_warning(text), text)
    return tuple(kinds.values())[:MOST_WARNINGS]


class RecordLayout(NamedTuple):
    """How many of each a record has."""

    outputs: int
    properties: int
    premises: int

    @classmethod
    def of(cls, monitor: Monitor) -> "RecordLayout":
        return cls(monitor.width, len(monitor.names), len(monitor.premises))

    @property
    def fields(self) -> list[Any]:
        return [
            ("rank", "<u4"),
            ("status", "u1"),
            ("outputs", "<f8", (self.outputs,)),
            ("robustness", "<f8", (self.properties,)),
            ("holds", "?", (self.properties,)),
            ("failed_at", "<f8"),
            ("unfinished", "?"),
            ("premises", "?", (self.premises,)),
            ("note", "<u4"),
        ]


class Note(NamedTuple):
    """The words that go with a record. Most records share one."""

    warnings: tuple[str, ...] = ()
    cause: str | None = None
    load_fault: str | None = None
    inherited: bool = False
    """Whether it comes from a journal of version 1, which kept no premises or warnings."""
    processor: str = ""
    """The kind that simulated it, if that is known."""


@dataclass(frozen=True)
class Outcomes:
    records: NDArray[np.void]
    notes: Sequence[Note] = (Note(),)

    @classmethod
    def of(cls, layout: RecordLayout, by_rank: Mapping[int, Outcome]) -> "Outcomes":
        rows: list[tuple[Any, ...]] = []
        for rank, outcome in by_rank.items():
            robustness, holds, failed_at, premises = outcome.judgement
            status = FAIL if not all(holds) else ERROR if outcome.cause else PASS
            numbers = outcome.outputs, robustness, holds, failed_at, bool(outcome.cause), premises
            rows.append((rank, status, *numbers, len(rows)))
        notes = [Note(each.warnings, each.cause, each.load_fault) for each in by_rank.values()]
        return cls(np.array(rows, layout.fields), notes)

    @classmethod
    def joined(cls, layout: RecordLayout, parts: Sequence["Outcomes"]) -> "Outcomes":
        records = np.empty(sum(map(len, parts)), layout.fields)
        numbers: dict[Note, int] = {}
        start = 0
        for part in parts:
            place, start = slice(start, start + len(part)), start + len(part)
            _as_bytes(records)[place] = _as_bytes(part.records)
            renumbered = np.array(
                [numbers.setdefault(note, len(numbers)) for note in part.notes], int
            )
            records["note"][place] = renumbered[part.records["note"]]
        return cls(records, list(numbers))

    def __len__(self) -> int:
        return len(self.records)

    def take(self, rows: Longs) -> "Outcomes":
        return Outcomes(_as_bytes(self.records).take(rows).view(self.records.dtype), self.notes)

    def without_killed(self) -> "Outcomes":
        """Less those whose model was killed from outside, which says nothing of the scenario."""
        killed = np.array([bool(n.cause and came_from_outside(n.cause)) for n in self.notes], bool)
        return self.take(np.flatnonzero(~killed[self.records["note"]])) if killed.any() else self

    def made_on(self, processor: str) -> "Outcomes":
        return Outcomes(self.records, [note._replace(processor=processor) for note in self.notes])

    def up_to_failure(self, number: int) -> "Outcomes":
        """As far as the failure of that number, counted from 1."""
        failing = np.flatnonzero(self.records["status"] == FAIL)
        return self.take(np.arange(failing[number - 1] + 1)) if len(failing) >= number else self

    def warned(self, warnings: Sequence[tuple[str, ...]]) -> "Outcomes":
        """With these warnings for each. One text stands for all of its kind, to keep notes few."""
        texts = sorted({text for each in set(warnings) for text in each}, reverse=True)
        first_of = {kind_of_warning(text): text for text in texts}
        numbers: dict[Note, int] = {}
        number_of = {}
        for each in dict.fromkeys(warnings):
            note = Note(tuple(first_of[kind_of_warning(text)] for text in each))
            number_of[each] = numbers.setdefault(note, len(numbers))
        records = self.records.copy()
        records["note"] = [number_of[each] for each in warnings]
        return Outcomes(records, list(numbers))

    def replaced(self, rows: Bools, outcome: Outcome) -> "Outcomes":
        """With `outcome` for the scenarios of these rows."""
        sizes = (self.records.dtype[name].shape[0] for name in ("outputs", "holds", "premises"))
        one, records = Outcomes.of(RecordLayout(*sizes), {0: outcome}), self.records.copy()
        records[rows] = one.records[0]
        records["rank"], records["note"][rows] = self.records["rank"], len(self.notes)
        return Outcomes(records, [*self.notes, *one.notes])

    def remarks(self, names: Longs | None = None) -> Remarks:
        """Scenarios that the model did not finish may be tried again, so they are left out.

        With `names`, the number of names of each rank, a scenario counts once for each.
        """
        finished = ~self.records["unfinished"]
        weights = None if names is None else names[self.records["rank"][finished]]
        premise_counts = {
            number: int(met.sum() if weights is None else weights[met].sum())
            for number, met in enumerate(self.records["premises"][finished].T)
            if met.any()
        }
        remarks = Remarks(premises=list(premise_counts), premise_counts=Counter(premise_counts))
        counts = np.bincount(self.records["note"][finished], weights).astype(np.int64)
        for number, count in enumerate(counts.tolist()):
            if count:
                note = self.notes[number]
                quotes = {kind_of_warning(t): Quote(text=t, scenarios=count) for t in note.warnings}
                fault = Quote(text=note.load_fault, scenarios=count) if note.load_fault else None
                remarks.add(
                    Remarks(
                        warnings=quotes,
                        load_faults=fault,
                        inherited=count if note.inherited else 0,
                        processors=[note.processor] if note.processor else [],
                    )
                )
        return remarks


def _as_bytes(records: NDArray[np.void]) -> NDArray[np.void]:
    """numpy moves records many times faster if it does not know their fields."""
    return records.view(f"V{records.itemsize}")
