"""What can be asked of a whole scenario. A pattern is a few such conditions that hold together.

Each condition says that a measure of the scenario is at least some bound.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Bools, Ints
from slfvflow.verdict.explanations.criteria import Criterion
from slfvflow.verdict.explanations.occurrences import NEVER, Occurrences

_MOST_PAIRED = 64
_MOST_STEPS_NAMED = 100
_MOST_BOUNDS = 12


class ConditionKind(Enum):
    """From the simplest. The comments give the measure."""

    SETTING = auto()  # whether a parameter meets the criterion
    OCCURS = auto()  # whether an input ever does
    ABSENT = auto()  # whether it never does
    HELD = auto()  # its longest run
    THEN = auto()  # less the fewest steps from one criterion to a second
    AT = auto()  # whether it does at one step
    BY = auto()  # less the first step at which it does
    FROM = auto()  # the last such step


class Condition(NamedTuple):
    kind: ConditionKind
    criterion: int
    other: int = 0
    """For THEN the second criterion, and for AT the step."""
    bound: int = 1

    def size(self, criteria: Sequence[Criterion]) -> int:
        """How many values it names. A run names them for its first step and for the rest."""
        second = {ConditionKind.HELD: self.criterion, ConditionKind.THEN: self.other}.get(self.kind)
        return criteria[self.criterion].size + (0 if second is None else criteria[second].size)

    def words(self, criteria: Sequence[Criterion]) -> str:
        first, steps = criteria[self.criterion], abs(self.bound)
        subject = f"{first.name} {first.words}"
        if self.kind is ConditionKind.THEN:
            then = criteria[self.other]
            soon = "in the next step" if steps == 1 else f"within {steps} steps"
            return f"{subject}, then {soon} {then.name} {then.words}"
        return {
            ConditionKind.SETTING: subject,
            ConditionKind.OCCURS: f"{subject} at some step",
            ConditionKind.ABSENT: f"{first.name} {first.never}",
            ConditionKind.HELD: f"{subject} for {steps} or more steps in a row",
            ConditionKind.AT: f"{subject} at step {self.other}",
            ConditionKind.BY: f"{subject} at step {steps} or earlier",
            ConditionKind.FROM: f"{subject} at step {steps} or later",
        }[self.kind]

    def formula(self, criteria: Sequence[Criterion], quantum: float) -> str:
        """A step is named by the time of its end, at which there is always a sample."""

        def time(steps: int) -> str:
            return f"{steps * quantum:.12g}"

        test, steps = criteria[self.criterion].formula, abs(self.bound)
        if self.kind is ConditionKind.THEN:
            then = criteria[self.other].formula
            return f"eventually({test} and eventually[{time(1)}:{time(steps)}]({then}))"
        back, end = time(steps - 1), time(self.other + 1)
        long_held = f"once[{back}:{back}]({test}) and historically[0:{back}]({test})"
        return {
            ConditionKind.SETTING: f"eventually({test})",
            ConditionKind.OCCURS: f"eventually({test})",
            ConditionKind.ABSENT: f"not eventually({test})",
            ConditionKind.HELD: f"eventually({long_held})",
            ConditionKind.AT: f"eventually[{end}:{end}]({test})",
            ConditionKind.BY: f"eventually[0:{time(steps + 1)}]({test})",
            ConditionKind.FROM: f"eventually[{time(steps + 1)}:inf]({test})",
        }[self.kind]


class Measures:
    """Of some scenarios, for some criteria, of which the first `paired` may be in a THEN."""

    def __init__(self, steps: Ints, criteria: Sequence[Criterion], paired: int) -> None:
        holds = np.column_stack([criterion.holds for criterion in criteria])
        self._steps, self._holds = steps, np.vstack([holds, np.zeros(len(criteria), bool)])
        self._found = Occurrences.of(steps, holds, paired)

    def of(self, kind: ConditionKind, criterion: int, other: int) -> Ints | Bools:
        found = self._found
        match kind:
            case ConditionKind.SETTING | ConditionKind.AT:
                return self._holds[self._steps[:, other], criterion]
            case ConditionKind.OCCURS | ConditionKind.HELD:
                return found.longest[:, criterion]
            case ConditionKind.ABSENT:
                return found.longest[:, criterion] == 0
            case ConditionKind.THEN:
                return -found.gaps[:, other, criterion]
            case ConditionKind.BY:
                return -found.first[:, criterion]
        return found.last[:, criterion]


def pairable_first(criteria: list[Criterion], inputs: InputSpace) -> tuple[list[Criterion], int]:
    """The same criteria, and how many at their head may be in a THEN."""
    unfit = {*inputs.parameters, *inputs.ramps}
    ordered = sorted(criteria, key=lambda criterion: criterion.name in unfit)
    return ordered, min(_MOST_PAIRED, sum(each.name not in unfit for each in criteria))


def matches(pattern: Sequence[Condition], steps: Ints, criteria: Sequence[Criterion]) -> Bools:
    found = np.ones(len(steps), bool)
    for kind, criterion, other, bound in pattern:
        is_pair = kind is ConditionKind.THEN
        own = [criteria[criterion], *([criteria[other]] if is_pair else [])]
        measures = Measures(steps[found], own, 2 * is_pair)
        found[found] = measures.of(kind, 0, 1 if is_pair else other) >= bound
    return found


def candidates(
    steps: Ints, failures: int, criteria: list[Criterion], paired: int, inputs: InputSpace
) -> Iterator[tuple[list[Condition], Bools]]:
    """Groups of conditions, with the rows of `steps` that meet each. The failures come first."""
    measures = Measures(steps, criteria, paired)
    for kind, criterion, other in _questions(criteria, paired, inputs, steps.shape[1]):
        values = measures.of(kind, criterion, other)
        bounds = [1]
        if kind in (ConditionKind.HELD, ConditionKind.THEN, ConditionKind.BY, ConditionKind.FROM):
            bounds = _bounds(values[:failures], above=1 if kind is ConditionKind.HELD else -NEVER)
        conditions = [Condition(kind, criterion, other, bound) for bound in bounds]
        yield conditions, values >= np.array(bounds, np.int32)[:, None]


def _questions(
    criteria: list[Criterion], paired: int, inputs: InputSpace, horizon: int
) -> Iterator[tuple[ConditionKind, int, int]]:
    settings = [n for n, each in enumerate(criteria) if each.name in inputs.parameters]
    moving = [n for n, each in enumerate(criteria) if each.name not in inputs.parameters]
    held = [n for n in moving if criteria[n].name not in inputs.ramps]
    yield from product([ConditionKind.SETTING], settings, [0])
    yield from product([ConditionKind.OCCURS, ConditionKind.ABSENT], moving, [0])
    yield from product([ConditionKind.HELD], held, [0])
    yield from product([ConditionKind.THEN], range(paired), range(paired))
    yield from product(
        [ConditionKind.AT], moving[:_MOST_PAIRED], range(min(horizon, _MOST_STEPS_NAMED))
    )
    yield from product([ConditionKind.BY, ConditionKind.FROM], moving, [0])


def _bounds(values: Ints | Bools, above: int) -> list[int]:
    """Some of the values that failures have, with the highest few and the lowest among them."""
    distinct = np.unique(values[values > above])[::-1]
    if len(distinct) > _MOST_BOUNDS:
        spread = np.linspace(0, len(distinct) - 1, _MOST_BOUNDS - 3).round().astype(int)
        distinct = distinct[np.union1d(range(4), spread)]
    return list(distinct.tolist())
