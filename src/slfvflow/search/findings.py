"""What one part of a search has found. It keeps the few scenarios that are worth a second look."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from slfvflow.results.records import Remarks
from slfvflow.scenarios.counting import HUGE
from slfvflow.scenarios.generator import Generator
from slfvflow.search.editor import Codes
from slfvflow.search.trials import TrialResult
from slfvflow.simulation.outcome import Outcome, Outcomes, RecordLayout
from slfvflow.simulation.recheck import Recorded
from slfvflow.support.errors import UserError
from slfvflow.support.files import Part, Record, digest

MarginHistory = list[tuple[int, float]]
"""The steps spent and a property's new least margin, each time that it fell."""


class Finding(NamedTuple):
    codes: Codes
    outcome: Outcome

    def label(self, generator: Generator) -> int | str:
        """Its scenario, as the outcomes name it."""
        index = generator.index_of(self.codes)
        return str(index) if generator.count > HUGE else index

    def recorded(self, generator: Generator, properties: Sequence[str]) -> Recorded:
        robustness, holds, *_ = self.outcome.judgement
        return Recorded(
            scenario=self.label(generator),
            violated=[name for name, held in zip(properties, holds, strict=True) if not held],
            outputs=self.outcome.outputs,
            robustness=robustness,
            finished=not self.outcome.cause,
        )


@dataclass
class Findings:
    violations: list[int]
    """For each property, how many of `failures` violate it."""
    margin_histories: list[MarginHistory]
    steps: int = 0
    trial_count: int = 0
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
        return cls(violations=[0] * properties, margin_histories=[[] for _ in range(properties)])

    def kept(self) -> list[Finding]:
        return [*self.failures.values(), *self.errors.values(), *self.closest.values()]

    def add(self, trial: TrialResult, most_kept: int) -> None:
        """`most_kept` bounds the failures of each property, and the errors."""
        outcome = trial.outcome
        self.steps += trial.steps
        self.trial_count += 1
        if not all(outcome.judgement.holds):
            self._add_failure(Finding(trial.codes, outcome), most_kept)
        elif outcome.cause and len(self.errors) < most_kept:
            self.errors[digest(trial.codes)] = Finding(trial.codes, outcome)
        if outcome.cause:
            self.unfinished += 1
            return
        for number, margin in enumerate(outcome.judgement.robustness):
            if _add_if_lower(self.margin_histories[number], self.steps, margin):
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
        premises, known = outcome.judgement.premises, self.remarks.premises
        has_new_premise = any(held and n not in known for n, held in enumerate(premises))
        if has_new_premise or outcome.warnings or outcome.load_fault:  # Most have none.
            layout = RecordLayout(len(outcome.outputs), len(self.violations), len(premises))
            self.remarks.add(Outcomes.of(layout, {0: outcome}).remarks())


def _add_if_lower(history: MarginHistory, steps: int, margin: float) -> bool:
    """NaN is left out, as nothing that came after it would be lower."""
    is_lower = margin < history[-1][1] if history else not math.isnan(margin)
    if is_lower:
        history.append((steps, margin))
    return is_lower


class PartResult(Part):
    number: int
    findings: Findings
    seconds: float
    steps_reused: int
    """Of its steps, those that an earlier run took."""
    was_stopped: bool
    """Whether `stop.failures` ended it before its budget did."""


class Searched(Record):
    """What one job of a search has found, or all of them."""

    parts: list[PartResult]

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

    def margin_history(self, number: int) -> MarginHistory:
        """Of the property of that number, had the parts run one after another."""
        history: MarginHistory = []
        steps_before = 0
        for part in self.parts:
            for steps, margin in part.findings.margin_histories[number]:
                _add_if_lower(history, steps_before + steps, margin)
            steps_before += part.findings.steps
        return history

    def remarks(self) -> Remarks:
        remarks = Remarks()
        for part in self.parts:
            remarks.add(part.findings.remarks)
        return remarks
