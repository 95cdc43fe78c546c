"""What one part of a search has found. It keeps the few scenarios that are worth a second look."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from slfvflow.models.processes.shared_buffer import kind_of_warning
from slfvflow.results.records import Quote, Remarks
from slfvflow.search.editor import Codes
from slfvflow.search.trials import Tried
from slfvflow.simulation.outcome import Outcome
from slfvflow.support.errors import UserError
from slfvflow.support.files import Part, Record, digest


class Finding(NamedTuple):
    codes: Codes
    outcome: Outcome


@dataclass
class Findings:
    violations: list[int]
    """For each property, how many of `failures` violate it."""
    margins: list[list[tuple[int, float]]]
    """For each property, the steps spent and the new least margin, each time that it fell."""
    steps: int = 0
    tried: int = 0
    unfinished: int = 0
    """The trials that the model did not finish."""
    closest: dict[int, Finding] = field(default_factory=dict)
    """By the number of a property, the scenario with its least margin."""
    failures: dict[str, Finding] = field(default_factory=dict)
    errors: dict[str, Finding] = field(default_factory=dict)
    """Both by a digest of the scenario, as one may be tried twice."""
    remarks: Remarks = field(default_factory=Remarks)

    @classmethod
    def none_of(cls, properties: int) -> "Findings":
        return cls(violations=[0] * properties, margins=[[] for _ in range(properties)])

    def kept(self) -> list[Finding]:
        return [*self.failures.values(), *self.errors.values(), *self.closest.values()]

    def add(self, trial: Tried, most_kept: int) -> None:
        """`most_kept` bounds the failures of each property, and the errors."""
        outcome = trial.outcome
        self.steps += trial.steps
        self.tried += 1
        if not all(outcome.judgement.holds):
            self._add_failure(Finding(trial.codes, outcome), most_kept)
        elif outcome.cause and len(self.errors) < most_kept:
            self.errors[digest(trial.codes)] = Finding(trial.codes, outcome)
        if outcome.cause:
            self.unfinished += 1
            return
        for number, margin in enumerate(outcome.judgement.robustness):
            falls = self.margins[number]
            if not falls or margin < falls[-1][1]:
                falls.append((self.steps, margin))
                self.closest[number] = Finding(trial.codes, outcome)
        self._add_remarks(outcome)

    def _add_failure(self, found: Finding, most_kept: int) -> None:
        violated = [n for n, held in enumerate(found.outcome.judgement.holds) if not held]
        has_room = any(self.violations[number] < most_kept for number in violated)
        if has_room and (key := digest(found.codes)) not in self.failures:
            self.failures[key] = found
            for number in violated:
                self.violations[number] += 1

    def _add_remarks(self, outcome: Outcome) -> None:
        known = self.remarks.premises
        premises = [
            n for n, held in enumerate(outcome.judgement.premises) if held and n not in known
        ]
        if premises or outcome.warnings or outcome.load_fault:
            warnings = {kind_of_warning(text): Quote(text=text) for text in outcome.warnings}
            fault = Quote(text=outcome.load_fault) if outcome.load_fault else None
            self.remarks.add(Remarks(premises=premises, warnings=warnings, load_faults=fault))


class SearchedPart(Part):
    number: int
    findings: Findings
    seconds: float
    steps_kept: int
    """Of its steps, those that an earlier run took."""
    was_stopped: bool
    """Whether `stop.failures` ended it before its budget did."""


class Searched(Record):
    """What one job of a search has found, or all of them."""

    parts: list[SearchedPart]

    @classmethod
    def read_all(cls, paths: Iterable[Path], parts: int) -> Self:
        """A job that outlived an earlier run may have written its parts in place of today's."""
        found = sorted((p for path in paths for p in cls.read(path).parts), key=lambda p: p.number)
        if [part.number for part in found] != list(range(parts)):
            raise UserError(
                "work/searched does not have each part of the search exactly once; delete that "
                "folder and run again to restore it from the journals"
            )
        return cls(parts=found)

    def kept(self) -> list[Finding]:
        return [found for part in self.parts for found in part.findings.kept()]

    def closest(self, number: int) -> Finding | None:
        """The scenario with the least margin of the property of that number."""
        closest = filter(None, (part.findings.closest.get(number) for part in self.parts))
        return min(
            closest, key=lambda each: each.outcome.judgement.robustness[number], default=None
        )

    def margins(self, number: int) -> list[tuple[int, float]]:
        """As in `Findings.margins`, had the parts run one after another."""
        falls: list[tuple[int, float]] = []
        steps_before = 0
        for part in self.parts:
            for steps, margin in part.findings.margins[number]:
                if not falls or margin < falls[-1][1]:
                    falls.append((steps_before + steps, margin))
            steps_before += part.findings.steps
        return falls

    def remarks(self) -> Remarks:
        remarks = Remarks()
        for part in self.parts:
            remarks.add(part.findings.remarks)
        return remarks
